//! The calls for NDN applications. They get Interests and give Data over the source face.

use cachenet_ndn::management::FaceNumber;

use super::Node;
use crate::faces::Sink;
use crate::ids::Token;
use crate::name::Name;
use crate::ndn;
use crate::packet::{Interest, Selectors};
use crate::units::Time;

impl Node {
    /// Sends an application's Interest, once. With `earlier`, it is another attempt of that request, if that is
    /// still open.
    pub fn express_ndn(
        &mut self,
        now: Time,
        selectors: ndn::Selectors,
        earlier: Option<Token>,
        sink: &mut impl Sink,
    ) -> Option<Token> {
        self.env.set_time(now);
        if let Some(token) = earlier
            && self.forwarder.faces.consumer.repeat(&mut self.env, token, &selectors)
        {
            self.express(sink, token);
            self.settle(sink);
            return earlier;
        }
        let name = Name::text(selectors.interest.name.to_string());
        self.open_named(name, Selectors::Ndn(selectors), false, sink)
    }

    /// Which applications an Interest on the source face is for. None if it is for an origin.
    pub fn recipients(&self, interest: &Interest) -> Vec<FaceNumber> {
        let hops = interest.hops.saturating_sub(1);
        interest
            .ndn()
            .map(|selectors| self.forwarder.fib.ndn().recipients(selectors, hops))
            .unwrap_or_default()
    }

    pub fn set_ndn_routes(&mut self, now: Time, routes: ndn::Routes, sink: &mut impl Sink) {
        self.forwarder.fib.set_ndn_routes(routes);
        self.reroute(now, sink);
    }

    pub fn set_registered(&mut self, now: Time, registered: ndn::Registered, sink: &mut impl Sink) {
        self.forwarder.fib.ndn_mut().registered = registered;
        self.reroute(now, sink);
    }

    fn reroute(&mut self, now: Time, sink: &mut impl Sink) {
        self.env.set_time(now);
        self.forwarder.on_new_routes(&mut self.env, sink);
        self.settle(sink);
    }
}
