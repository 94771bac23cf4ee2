//! The commands that applications send to their forwarder, as NFD takes them.

use std::time::Duration;

use bytes::Bytes;

use crate::name::NAME;
use crate::tlv::{self, Element};
use crate::{Component, Draft, Malformed, Name};

const RESPONSE: u32 = 101;
const STATUS_CODE: u32 = 102;
const STATUS_TEXT: u32 = 103;
const PARAMETERS: u32 = 104;
const FACE_ID: u32 = 105;
const COST: u32 = 106;
const STRATEGY: u32 = 107;
const FLAGS: u32 = 108;
const EXPIRATION: u32 = 109;
const ORIGIN: u32 = 111;

/// A forwarder's number for one connection. It is never 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct FaceNumber(pub u64);

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Command {
    Register(Route),
    Unregister(Route),
    /// `None` leaves the choice to a shorter prefix.
    Choose(Name, Option<Strategy>),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Route {
    pub prefix: Name,
    pub face: FaceNumber,
    /// Who has made it. A face may have a route of each origin for one prefix.
    pub origin: u64,
    pub cost: u64,
    flags: u64,
    pub lasts: Option<Duration>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Strategy {
    BestRoute,
    Multicast,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Refusal {
    #[error("the command's parameters cannot be read")]
    Malformed,
    #[error("cachenet has the strategies best-route and multicast, and no others")]
    NoSuchStrategy,
    #[error("a route can lead only to the face that registers it")]
    OtherFace,
    #[error("the prefix is too long")]
    TooLong,
    #[error(
        "cachenet has the commands rib/register, rib/unregister, strategy-choice/set and unset, and no others"
    )]
    Unsupported,
    #[error("this node has too many prefixes")]
    Full,
}

impl From<Malformed> for Refusal {
    fn from(_: Malformed) -> Self {
        Self::Malformed
    }
}

impl Strategy {
    fn name(self) -> Name {
        let word = match self {
            Self::BestRoute => "best-route",
            Self::Multicast => "multicast",
        };
        ["localhost", "nfd", "strategy", word]
            .map(|it| Component::generic(it.as_bytes()))
            .into_iter()
            .collect()
    }
}

impl Command {
    /// `None` if an Interest of this name is not meant for the forwarder. No signature is looked at.
    pub fn read(name: &Name, sender: FaceNumber) -> Option<Result<Self, Refusal>> {
        let mut words = name.scope().map(|_| name.components().skip(1).map(|it| it.value))?;
        if words.next()? != b"nfd" {
            return None;
        }
        let (module, verb, parameters) = (words.next(), words.next(), words.next().unwrap_or_default());
        let parameters = Parameters(parameters);
        Some(match module.zip(verb) {
            Some((b"rib", b"register")) => parameters.route(sender).map(Self::Register),
            Some((b"rib", b"unregister")) => parameters.route(sender).map(Self::Unregister),
            Some((b"strategy-choice", b"set")) => {
                parameters.prefix().and_then(|prefix| Ok(Self::Choose(prefix, Some(parameters.strategy()?))))
            }
            Some((b"strategy-choice", b"unset")) => {
                parameters.prefix().map(|prefix| Self::Choose(prefix, None))
            }
            _ => Err(Refusal::Unsupported),
        })
    }

    /// What a client expects to be told again.
    fn parameters(&self) -> Vec<u8> {
        let (prefix, numbers) = match self {
            Self::Register(Route { prefix, face, origin, cost, flags, lasts }) => {
                let fixed = [(FACE_ID, face.0), (ORIGIN, *origin), (COST, *cost), (FLAGS, *flags)];
                (
                    prefix,
                    fixed.into_iter().chain(lasts.map(|it| (EXPIRATION, it.as_millis() as u64))).collect(),
                )
            }
            Self::Unregister(route) => (&route.prefix, vec![(FACE_ID, route.face.0), (ORIGIN, route.origin)]),
            Self::Choose(prefix, _) => (prefix, Vec::new()),
        };
        let mut value = prefix.encode();
        numbers.into_iter().for_each(|(kind, number)| tlv::put(&mut value, kind, &tlv::integer(number)));
        if let Self::Choose(_, Some(strategy)) = self {
            tlv::put(&mut value, STRATEGY, &strategy.name().encode());
        }
        value
    }
}

/// The Data for the Interest of this name.
pub fn response(name: &Name, outcome: Result<&Command, Refusal>) -> Bytes {
    let code = match outcome {
        Ok(_) => 200,
        Err(Refusal::Malformed) => 400,
        Err(Refusal::NoSuchStrategy) => 404,
        Err(Refusal::OtherFace) => 410,
        Err(Refusal::TooLong) => 414,
        Err(Refusal::Unsupported) => 501,
        Err(Refusal::Full) => 503,
    };
    let mut value = tlv::element(STATUS_CODE, &tlv::integer(code));
    tlv::put(
        &mut value,
        STATUS_TEXT,
        outcome.map_or_else(|it| it.to_string(), |_| "OK".to_owned()).as_bytes(),
    );
    // python-ndn needs the parameters in a refusal too.
    tlv::put(&mut value, PARAMETERS, &outcome.map(Command::parameters).unwrap_or_default());
    Draft { name, freshness: Duration::ZERO, last_segment: None, content: &tlv::element(RESPONSE, &value) }
        .sign()
}

/// The bytes of a command's third word. Its fields may stand in any order.
#[derive(Clone, Copy)]
struct Parameters<'a>(&'a [u8]);

impl<'a> Parameters<'a> {
    fn get(self, kind: u32) -> Result<Option<Element<'a>>, Malformed> {
        let fields = Element::only(self.0, PARAMETERS)?.children().collect::<Result<Vec<_>, _>>()?;
        Ok(fields.into_iter().find(|field| field.kind == kind))
    }

    fn prefix(self) -> Result<Name, Refusal> {
        Ok(Name::read(self.get(NAME)?.ok_or(Refusal::Malformed)?)?)
    }

    fn route(self, sender: FaceNumber) -> Result<Route, Refusal> {
        let number = |kind| self.get(kind)?.map(Element::integer).transpose();
        if number(FACE_ID)?.is_some_and(|face| face != 0 && face != sender.0) {
            return Err(Refusal::OtherFace);
        }
        Ok(Route {
            prefix: self.prefix()?,
            face: sender,
            origin: number(ORIGIN)?.unwrap_or(0),
            cost: number(COST)?.unwrap_or(0),
            flags: number(FLAGS)?.unwrap_or(1),
            lasts: number(EXPIRATION)?.map(Duration::from_millis),
        })
    }

    fn strategy(self) -> Result<Strategy, Refusal> {
        let name = Name::read(Element::only(self.get(STRATEGY)?.ok_or(Refusal::Malformed)?.value, NAME)?)?;
        let mut known = [Strategy::BestRoute, Strategy::Multicast].into_iter();
        known.find(|strategy| name.starts_with(&strategy.name())).ok_or(Refusal::NoSuchStrategy)
    }
}
