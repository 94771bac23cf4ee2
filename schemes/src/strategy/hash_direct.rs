//! Hash routing in which the origin's answer need not come back through the responsible cache (Saino, Psaras and
//! Pavlou, ICN 2013). The *fork* is the node at which the way from that cache to the origin meets the client's own.
//! From there the answer may go straight to the client, and a copy to the cache.

use cachenet::{
    BuiltStrategy, Context, Delivery, Diversion, FaceId, Interest, Kind, Needs, Param, Steer, Strategy,
    StrategySpec, Target,
};

use super::hash::responsible;

const NEEDS: Needs = Needs { cache_routes: true, one_unit: true, diverts: true, ..Needs::NOTHING };

pub(super) const ASYMMETRIC_SPEC: StrategySpec =
    StrategySpec::new("hash-asymmetric", &[], |_| build(Routing::Asymmetric)).needing(NEEDS);
pub(super) const MULTICAST_SPEC: StrategySpec =
    StrategySpec::new("hash-multicast", &[], |_| build(Routing::Multicast)).needing(NEEDS);
pub(super) const HYBRID_AM_SPEC: StrategySpec =
    StrategySpec::new("hash-hybrid-am", &[Param::new("max_stretch", Kind::Fraction, "0.2")], |params| {
        build(Routing::AsymmetricOrMulticast { max_stretch: params.number("max_stretch")? })
    })
    .needing(NEEDS);
pub(super) const HYBRID_SM_SPEC: StrategySpec =
    StrategySpec::new("hash-hybrid-sm", &[], |_| build(Routing::SymmetricOrMulticast)).needing(NEEDS);

fn build(routing: Routing) -> BuiltStrategy {
    Ok(Box::new(routing))
}

// The values of an Interest's tag, once it has left the cache. Its count is the links from the client to there.
const SEEKS_FORK: u64 = 1;
const RETRACE: u64 = 2;
const DIRECT: u64 = 3;
const DIRECT_AND_COPY: u64 = 4;

enum Routing {
    Asymmetric,
    Multicast,
    AsymmetricOrMulticast { max_stretch: f64 },
    SymmetricOrMulticast,
}

impl Routing {
    /// At the fork, from which the client is so many links away.
    fn choose(&self, cx: &Context, interest: &Interest, to_client: u32) -> u64 {
        let (cache_to_client, to_cache) =
            (interest.tag.count, interest.hops.saturating_sub(interest.tag.count));
        match *self {
            _ if to_cache == 0 => RETRACE,
            Self::Asymmetric => DIRECT,
            Self::AsymmetricOrMulticast { max_stretch }
                if f64::from(to_cache) >= max_stretch * f64::from(cx.routes().diameter) =>
            {
                DIRECT
            }
            Self::SymmetricOrMulticast if u32::from(cache_to_client) <= to_client => RETRACE,
            _ => DIRECT_AND_COPY,
        }
    }
}

impl Strategy for Routing {
    fn on_interest(&mut self, cx: &mut Context, face: FaceId, interest: &mut Interest) -> bool {
        if cx.peer(face).is_none() {
            cx.sign(interest);
        }
        let is_responsible = responsible(cx, &interest.name) == Some(cx.me());
        if is_responsible && interest.target() != Target::Fallback {
            (interest.tag.value, interest.tag.count) = (SEEKS_FORK, interest.hops);
        }
        if interest.tag.value == SEEKS_FORK
            && let Some(to_client) = cx.links_on_own_route(interest)
        {
            interest.tag.value = self.choose(cx, interest, to_client);
        }
        is_responsible
    }

    fn steer(&mut self, cx: &mut Context, interest: &Interest) -> Steer {
        responsible(cx, &interest.name).map_or(Steer::Onward, Steer::Detour)
    }

    /// The flag of the Data's tag marks the copy.
    fn on_data(
        &mut self,
        cx: &mut Context,
        Delivery { name, size, below, sent, tag, .. }: Delivery<'_>,
    ) -> bool {
        let is_responsible = responsible(cx, name) == Some(cx.me());
        if tag.flag {
            cx.divert(size, Diversion { to_client: false, onward: !is_responsible });
        } else if below.value == SEEKS_FORK && matches!(sent.value, DIRECT | DIRECT_AND_COPY) {
            tag.flag = cx.divert(size, Diversion { to_client: true, onward: sent.value == DIRECT_AND_COPY });
        }
        is_responsible
    }
}
