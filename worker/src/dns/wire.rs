//! One question to one server, over UDP and then TCP, with a cap on what any server is sent at once.

use std::collections::HashMap;
use std::net::SocketAddr;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use futures::{FutureExt, StreamExt};
use hickory_proto::op::{DnsRequest, DnsRequestOptions, Message, Query, ResponseCode};
use hickory_proto::rr::RecordType;
use hickory_resolver::net::runtime::TokioRuntimeProvider;
use hickory_resolver::net::tcp::TcpClientStream;
use hickory_resolver::net::udp::UdpClientStream;
use hickory_resolver::net::xfer::DnsRequestSender;
use hickory_resolver::net::{DnsHandle, NetError};
use tenantry_shared::metrics;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::fqdn;
use super::singleflight::Singleflight;
use super::udp::Sockets;

/// Long enough for a few resends across the world, short enough that a fallback fits in a request's wait.
pub const QUERY_TIMEOUT: Duration = Duration::from_millis(1200);
/// After this many timeouts in a row, routine checks send a server one query per `BACKOFF`.
const TIMEOUTS_BEFORE_BACKOFF: u32 = 3;
const BACKOFF: Duration = Duration::from_secs(2);
pub const NO_ANSWER: &str = "did not answer";
const MAX_SERVERS: usize = 10_000;

/// Each lane has its own slots at each server, so that none can crowd out another.
#[derive(Clone, Copy, PartialEq)]
pub enum Lane {
    Routine,
    Urgent,
    /// Routine questions to the resolver about zones whose own servers are silent. Most will hang.
    Fallback,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Style {
    /// To a zone's own server.
    Direct,
    /// The same, from a socket that other queries have used. Only for answers that decide nothing.
    Quick,
    /// To our resolver, with DNSSEC checking off, so that a broken signature does not hide the answer.
    Recursive,
    /// To our resolver, as a visitor would ask.
    Validated,
}

impl Style {
    fn is_direct(self) -> bool {
        matches!(self, Self::Direct | Self::Quick)
    }
}

struct Server {
    lanes: [Arc<Semaphore>; 3],
    /// How long its last answer took.
    round_trip_micros: AtomicU64,
    /// Timeouts in a row, and when a query was last let through.
    silence: Mutex<(u32, Instant)>,
}

/// The slot of a query that has been sent. If that is abandoned, say because another server was quicker, this server
/// still has it to answer. So the slot stays taken until the answer would have come.
struct Open {
    slot: Option<OwnedSemaphorePermit>,
    expected_at: Instant,
}

impl Drop for Open {
    fn drop(&mut self) {
        if let (Some(slot), Ok(runtime)) = (self.slot.take(), tokio::runtime::Handle::try_current()) {
            runtime.spawn(tokio::time::sleep_until(self.expected_at.into()).map(|()| drop(slot)));
        }
    }
}

pub struct Wire {
    per_server: usize,
    servers: Mutex<HashMap<SocketAddr, Arc<Server>>>,
    sockets: Sockets,
    /// The full checks of names in one zone ask much the same about the zone itself.
    routine: Singleflight<(SocketAddr, String, RecordType, Style), Result<Message, String>>,
}

impl Wire {
    pub fn new(per_server: usize) -> Self {
        Self {
            per_server,
            servers: Mutex::default(),
            sockets: Sockets::default(),
            routine: Singleflight::default(),
        }
    }

    /// The error continues a sentence about the server.
    pub async fn ask(
        &self,
        to: SocketAddr,
        name: &str,
        kind: RecordType,
        style: Style,
        lane: Lane,
    ) -> Result<Message, String> {
        let send = || self.send(to, name, kind, style, lane);
        if lane != Lane::Routine || style == Style::Quick {
            return send().await;
        }
        Box::pin(self.routine.run((to, name.to_owned(), kind, style), send)).await
    }

    async fn send(
        &self,
        to: SocketAddr,
        name: &str,
        kind: RecordType,
        style: Style,
        lane: Lane,
    ) -> Result<Message, String> {
        let mut request = request(name, kind, style)?;
        let server = self.server(to);
        let slot = server.lanes[lane as usize].clone().acquire_owned();
        let slot = match lane {
            Lane::Fallback => tokio::time::timeout(QUERY_TIMEOUT, slot).await.map_err(|_| "is too busy")?,
            _ => slot.await,
        };
        if style.is_direct() && lane != Lane::Urgent && server.is_backing_off() {
            return Err(NO_ANSWER.into());
        }
        let (sent, usual) =
            (Instant::now(), Duration::from_micros(server.round_trip_micros.load(Ordering::Relaxed)));
        let mut open = Open { slot: slot.ok(), expected_at: sent + usual };
        let mut reply = metrics::outside("dns", self.exchange(to, &request, style)).await;
        // That is how a server which predates EDNS answers it.
        if reply.as_ref().is_ok_and(|reply| reply.metadata.response_code == ResponseCode::FormErr) {
            request.edns = None;
            reply = Box::pin(metrics::outside("dns", self.exchange(to, &request, style))).await;
        }
        open.slot = None;
        match reply {
            Ok(_) => server.note_answer(sent.elapsed()),
            Err(_) => server.note_silence(),
        }
        reply.map_err(|_| NO_ANSWER.into())
    }

    async fn exchange(
        &self,
        to: SocketAddr,
        request: &DnsRequest,
        style: Style,
    ) -> Result<Message, NetError> {
        let reply = match style {
            Style::Quick => Box::pin(self.sockets.exchange(to, request, QUERY_TIMEOUT)).await?,
            _ => Box::pin(exchange_from_a_fresh_port(to, request.clone())).await?,
        };
        if !reply.metadata.truncation {
            return Ok(reply);
        }
        Box::pin(async move {
            // The connection's task lives as long as this runtime handle.
            let runtime = TokioRuntimeProvider::new();
            let connection =
                TcpClientStream::exchange(to, None, QUERY_TIMEOUT, None, runtime.clone()).await?;
            Ok(connection.send(request.clone()).next().await.ok_or(NetError::Timeout)??.into_message())
        })
        .await
    }

    fn server(&self, address: SocketAddr) -> Arc<Server> {
        let mut servers = self.servers.lock().expect("not poisoned");
        if servers.len() >= MAX_SERVERS {
            servers.retain(|_, server| Arc::strong_count(server) > 1);
        }
        let new = || {
            let lanes = [self.per_server, self.per_server.div_ceil(2), self.per_server];
            let lanes = lanes.map(|slots| Arc::new(Semaphore::new(slots)));
            Arc::new(Server {
                lanes,
                round_trip_micros: AtomicU64::new(0),
                silence: Mutex::new((0, Instant::now())),
            })
        };
        servers.entry(address).or_insert_with(new).clone()
    }
}

impl Server {
    fn is_backing_off(&self) -> bool {
        let mut silence = self.silence.lock().expect("not poisoned");
        let backing_off = silence.0 >= TIMEOUTS_BEFORE_BACKOFF && silence.1.elapsed() < BACKOFF;
        if !backing_off {
            silence.1 = Instant::now();
        }
        backing_off
    }

    fn note_answer(&self, took: Duration) {
        self.silence.lock().expect("not poisoned").0 = 0;
        self.round_trip_micros.store(took.as_micros() as u64, Ordering::Relaxed);
    }

    fn note_silence(&self) {
        let mut silence = self.silence.lock().expect("not poisoned");
        silence.0 = silence.0.saturating_add(1);
    }
}

async fn exchange_from_a_fresh_port(to: SocketAddr, request: DnsRequest) -> Result<Message, NetError> {
    let client = UdpClientStream::builder(to, TokioRuntimeProvider::new()).with_timeout(Some(QUERY_TIMEOUT));
    Ok(client.build().send_message(request).next().await.ok_or(NetError::Timeout)??.into_message())
}

fn request(name: &str, kind: RecordType, style: Style) -> Result<DnsRequest, String> {
    let mut options = DnsRequestOptions::default();
    options.use_edns = true;
    options.recursion_desired = !style.is_direct();
    let mut request = DnsRequest::from_query(Query::query(fqdn(name)?, kind), options);
    request.metadata.checking_disabled = style == Style::Recursive;
    request.metadata.authentic_data = style == Style::Validated;
    Ok(request)
}

/// Starts each of `count` attempts when the one before has failed or had `head_start`, and returns the
/// first success, or every error.
pub async fn first_success<T, E, F>(
    count: usize,
    head_start: Duration,
    attempt: impl Fn(usize) -> F,
) -> Result<T, Vec<E>>
where
    F: Future<Output = Result<T, E>>,
{
    if count == 1 {
        return Box::pin(attempt(0)).await.map_err(|error| vec![error]);
    }
    let mut waiting = 0..count;
    let (mut running, mut errors) = (futures::stream::FuturesUnordered::new(), Vec::new());
    loop {
        running.extend(waiting.next().map(&attempt));
        let next = match waiting.is_empty() {
            false => tokio::time::timeout(head_start, running.next()).await,
            true => Ok(running.next().await),
        };
        match next {
            Ok(Some(Ok(value))) => return Ok(value),
            Ok(Some(Err(error))) => errors.push(error),
            Ok(None) => return Err(errors),
            Err(_) => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use hickory_proto::op::MessageType;
    use tokio::net::UdpSocket;

    use super::*;

    #[tokio::test]
    async fn an_abandoned_query_keeps_its_slot_for_as_long_as_the_server_takes() {
        const ROUND_TRIP: Duration = Duration::from_millis(100);
        let (server, wire) = (UdpSocket::bind("127.0.0.1:0").await.unwrap(), Wire::new(1));
        let ask =
            |name| wire.ask(server.local_addr().unwrap(), name, RecordType::A, Style::Quick, Lane::Routine);
        let receive = async |name: &str| loop {
            let mut packet = [0; 512];
            let (length, client) = server.recv_from(&mut packet).await.unwrap();
            let query = Message::from_vec(&packet[..length]).unwrap();
            if query.queries[0].name().to_string().starts_with(name) {
                return (query, client);
            }
        };
        let answer_slowly = async {
            let (mut reply, client) = receive("answered").await;
            tokio::time::sleep(ROUND_TRIP).await;
            reply.metadata.message_type = MessageType::Response;
            server.send_to(&reply.to_vec().unwrap(), client).await.unwrap();
        };
        tokio::join!(ask("answered.test"), answer_slowly).0.unwrap();

        let began = Instant::now();
        for name in ["abandoned.test", "next.test"] {
            tokio::select! {
                _ = ask(name) => panic!("nothing answers"),
                _ = receive(name) => {}
            }
        }
        assert!(began.elapsed() >= ROUND_TRIP);
    }
}
