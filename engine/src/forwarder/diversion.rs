//! Data that does not retrace its Interest, as some kinds of hash routing have it.
//!
//! The Interest names its [`Requester`], and is alone, so nobody else waits on its trail. The Data goes to the requester
//! in a message, which is routed. A Nack clears what is left of the trail.

use super::Forwarder;
use crate::env::Env;
use crate::faces::Sink;
use crate::ids::{FaceId, Token};
use crate::packet::{Body, Data, Message, NackReason, Requester};
use crate::strategy::Diversion;
use crate::trace::TraceContext;

impl Forwarder {
    pub(super) fn divert(
        &mut self,
        env: &mut Env,
        sink: &mut impl Sink,
        token: Token,
        data: Data,
        (Requester { node, token: request }, Diversion { to_client, onward }): (Requester, Diversion),
    ) {
        let below = self.pit[token].first();
        self.pit.remove(token);
        let parent =
            if to_client { env.tracer.answer(below.asker(), false, &data.head, env.ready) } else { None };
        if to_client {
            let (size, body) =
                (data.head.size + env.transport.header_size, Data { token: request, ..data.clone() });
            let trace = parent.map(|parent| Box::new(TraceContext { parent, label: None }));
            let message =
                Box::new(Message { trace, ..Message::new(env.me, node, size, Body::Data(Box::new(body))) });
            match message.body {
                Body::Data(data) if node == env.me => {
                    self.faces.send_data(env, sink, FaceId::LOCAL, data, false, false)
                }
                _ => self.on_outgoing_message(env, sink, message, false),
            }
        }
        // A copy that has missed its cache, as after a change of plan, is not the client's answer.
        if onward && below.face != FaceId::LOCAL {
            self.faces.send_data(
                env,
                sink,
                below.face,
                Box::new(Data { token: below.token, ..data }),
                true,
                false,
            );
        } else {
            self.faces.send_nack(env, sink, below, NackReason::Diverted);
        }
    }
}
