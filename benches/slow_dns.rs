//! The lab's nameservers, as if they were 50 ms away.

use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use tokio::net::UdpSocket;

use crate::support::*;

const PORT: u16 = 5400;

pub struct SlowDns {
    most_open: Arc<AtomicUsize>,
    _serving: [Served; 2],
}

impl SlowDns {
    pub async fn before(dns: &Dns) -> Self {
        let most_open = Arc::<AtomicUsize>::default();
        let serving =
            tokio::join!(delay(dns.server(0), most_open.clone()), delay(dns.server(1), most_open.clone()));
        Self { most_open, _serving: serving.into() }
    }

    pub fn settings(&self) -> Settings {
        Settings::default().with("DNS_AUTHORITATIVE_PORT", PORT)
    }

    /// The most queries that either server has had in their delay at once.
    pub fn most_open(&self) -> usize {
        self.most_open.load(Relaxed)
    }
}

async fn delay(server: SocketAddr, most_open: Arc<AtomicUsize>) -> Served {
    let (front, open) =
        (Arc::new(UdpSocket::bind((server.ip(), PORT)).await.unwrap()), Arc::new(AtomicUsize::new(0)));
    Served::new(tokio::spawn(async move {
        let mut packet = [0; 1500];
        while let Ok((length, peer)) = front.recv_from(&mut packet).await {
            let (query, front, open) = (packet[..length].to_vec(), front.clone(), open.clone());
            most_open.fetch_max(open.fetch_add(1, Relaxed) + 1, Relaxed);
            tokio::spawn(async move {
                pause(50).await;
                open.fetch_sub(1, Relaxed);
                let (back, mut reply) = (UdpSocket::bind(any_port()).await?, [0; 1500]);
                back.send_to(&query, server).await?;
                let length = back.recv(&mut reply).await?;
                front.send_to(&reply[..length], peer).await
            });
        }
    }))
}
