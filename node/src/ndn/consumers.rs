//! The Interests that applications have sent, until the engine says how each has ended.

use std::collections::BTreeMap;

use cachenet_engine::ids::Token;
use cachenet_ndn::link::PitToken;
use cachenet_ndn::management::FaceNumber;
use cachenet_ndn::{Interest, Name};

pub(super) struct Asked {
    pub(super) face: FaceNumber,
    pub(super) interest: Interest,
    pub(super) pit_token: Option<PitToken>,
}

#[derive(Default)]
pub(super) struct Consumers {
    open: BTreeMap<Token, Asked>,
    by_name: BTreeMap<Name, Vec<Token>>,
}

impl Consumers {
    fn alike(&self, interest: &Interest) -> impl Iterator<Item = (Token, &Asked)> {
        self.by_name.get(&interest.name).into_iter().flatten().map(|token| (*token, &self.open[token]))
    }

    /// Whether the very same Interest has come by another face.
    pub(super) fn has_twin(&self, new: &Asked) -> bool {
        self.alike(&new.interest)
            .any(|(_, it)| it.face != new.face && it.interest.nonce == new.interest.nonce)
    }

    /// The request that it is another attempt of.
    pub(super) fn earlier(&self, new: &Asked) -> Option<Token> {
        let key = |it: &Asked| (it.face, it.interest.can_be_prefix, it.interest.must_be_fresh);
        self.alike(&new.interest).find(|(_, it)| key(it) == key(new)).map(|(token, _)| token)
    }

    pub(super) fn insert(&mut self, token: Token, asked: Asked) {
        let name = asked.interest.name.clone();
        if self.open.insert(token, asked).is_none() {
            self.by_name.entry(name).or_default().push(token);
        }
    }

    pub(super) fn remove(&mut self, token: Token) -> Option<Asked> {
        let asked = self.open.remove(&token)?;
        let tokens = self.by_name.get_mut(&asked.interest.name)?;
        tokens.retain(|&other| other != token);
        if tokens.is_empty() {
            self.by_name.remove(&asked.interest.name);
        }
        Some(asked)
    }

    pub(super) fn of_face(&self, face: FaceNumber) -> Vec<Token> {
        self.open.iter().filter(|(_, it)| it.face == face).map(|(token, _)| *token).collect()
    }
}
