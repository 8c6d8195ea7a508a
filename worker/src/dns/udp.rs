//! One exchange over UDP, for quick checks. They reuse sockets, because opening one costs as much as the
//! query. Every other question goes through hickory's client.

use std::io;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::sync::Mutex;
use std::time::Duration;

use hickory_proto::op::{Message, MessageType, ResponseCode};
use tokio::net::UdpSocket;
use tokio::time::Instant;

/// A socket carries one query at a time, and for no longer than this, so its port stays unguessable.
const SOCKET_LIFE: Duration = Duration::from_millis(250);
const MAX_IDLE: usize = 256;
const RESEND_AFTER: Duration = Duration::from_millis(350);
/// More than the size that our queries announce.
const MAX_REPLY_BYTES: usize = 4096;

/// The idle sockets for IPv4 and for IPv6, each with the time that it was opened.
#[derive(Default)]
pub struct Sockets([Mutex<Vec<(UdpSocket, Instant)>>; 2]);

impl Sockets {
    pub async fn exchange(&self, to: SocketAddr, query: &Message, timeout: Duration) -> io::Result<Message> {
        let (packet, end) = (query.to_vec().map_err(io::Error::other)?, Instant::now() + timeout);
        let idle = &self.0[usize::from(to.is_ipv6())];
        let used = idle.lock().expect("not poisoned").pop();
        let (socket, opened) = match used.filter(|(_, opened)| opened.elapsed() < SOCKET_LIFE) {
            Some(used) => used,
            None if to.is_ipv6() => (UdpSocket::bind((Ipv6Addr::UNSPECIFIED, 0)).await?, Instant::now()),
            None => (UdpSocket::bind((Ipv4Addr::UNSPECIFIED, 0)).await?, Instant::now()),
        };
        while Instant::now() < end {
            socket.send_to(&packet, to).await?;
            let resend = end.min(Instant::now() + RESEND_AFTER);
            if let Ok(reply) = tokio::time::timeout_at(resend, reply_to(query, to, &socket)).await {
                let mut idle = idle.lock().expect("not poisoned");
                if reply.is_ok() && idle.len() < MAX_IDLE {
                    idle.push((socket, opened));
                }
                return reply;
            }
        }
        Err(io::ErrorKind::TimedOut.into())
    }
}

/// Skips whatever is not from `server`, or not about this very query.
async fn reply_to(query: &Message, server: SocketAddr, socket: &UdpSocket) -> io::Result<Message> {
    loop {
        socket.readable().await?;
        // On the stack, since it does not live across a wait.
        let mut packet = [0; MAX_REPLY_BYTES];
        let (length, from) = match socket.try_recv_from(&mut packet) {
            Err(cause) if cause.kind() == io::ErrorKind::WouldBlock => continue,
            received => received?,
        };
        let answers = |reply: &Message| {
            // A server may leave the question out of a refusal, which then holds nothing to believe.
            let bare = reply.queries.is_empty() && reply.answers.is_empty() && reply.authorities.is_empty();
            let refusal = bare
                && !matches!(reply.metadata.response_code, ResponseCode::NoError | ResponseCode::NXDomain);
            reply.metadata.id == query.metadata.id
                && reply.metadata.message_type == MessageType::Response
                && (reply.queries == query.queries || refusal)
        };
        if (from.ip(), from.port()) == (server.ip(), server.port())
            && let Some(reply) = Message::from_vec(&packet[..length]).ok().filter(answers)
        {
            return Ok(reply);
        }
    }
}

#[cfg(test)]
mod tests {
    use hickory_proto::op::Query;
    use hickory_proto::rr::{Name, RecordType};

    use super::*;

    #[tokio::test]
    async fn a_lost_query_is_sent_again_and_only_its_own_reply_counts() {
        let bind = || UdpSocket::bind("127.0.0.1:0");
        let (server, stranger) = (bind().await.unwrap(), bind().await.unwrap());
        let question = |name: &str| Query::query(Name::from_ascii(name).unwrap(), RecordType::A);
        let mut query = Message::query();
        query.add_query(question("shop.customer.test."));
        let reply = |change: &dyn Fn(&mut Message)| {
            let mut reply = query.clone();
            reply.metadata.message_type = MessageType::Response;
            change(&mut reply);
            reply.to_vec().unwrap()
        };
        let serving = async {
            server.recv_from(&mut [0; 512]).await.unwrap();
            let (_, client) = server.recv_from(&mut [0; 512]).await.unwrap();
            for (from, packet) in [
                (&stranger, reply(&|_| ())),
                (&server, b"noise".to_vec()),
                (&server, query.to_vec().unwrap()),
                (&server, reply(&|reply| reply.metadata.id ^= 1)),
                (&server, reply(&|reply| reply.queries = vec![question("other.test.")])),
                (&server, reply(&|reply| reply.queries.clear())),
                (&server, reply(&|reply| reply.metadata.authoritative = true)),
            ] {
                from.send_to(&packet, client).await.unwrap();
            }
        };
        let sockets = Sockets::default();
        let asking = sockets.exchange(server.local_addr().unwrap(), &query, Duration::from_mins(1));
        assert!(tokio::join!(asking, serving).0.unwrap().metadata.authoritative);
    }
}
