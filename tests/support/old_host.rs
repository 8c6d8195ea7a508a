//! The host that a site moves in from, and a visitor who goes wherever DNS says.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::sync::Arc;

use axum::http::Uri;
use axum::response::Redirect;
use hickory_proto::rr::RecordType;
use tenantry_shared::tls;
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use super::certificates::TlsServer;
use super::dns::{CUSTOMER, EDGE, HTTP_PORT, TLS_PORT, ask};
use super::site::Site;
use super::{Dns, Served, Stack, eventually, pause};

const HOST: u8 = 40;

/// It serves every name in the customers' zones.
pub struct OldHost {
    pub ip: std::net::Ipv4Addr,
    _tls: TlsServer,
    _http: Option<Served>,
}

impl OldHost {
    pub async fn start(site: &Site) -> Self {
        Self::serving(site, &[CUSTOMER.into()]).await
    }

    pub async fn serving(site: &Site, zones: &[String]) -> Self {
        let wildcards = zones.iter().map(|zone| format!("*.{zone}")).collect();
        let tls = TlsServer::start(site.dns.block.at(HOST, TLS_PORT)).await;
        tls.present(Some(site.edge.pebble.authority.issue_for(wildcards, 1)));
        Self { ip: site.dns.block.ip(HOST), _tls: tls, _http: None }
    }

    /// From now on it redirects every plain request to the edge.
    pub async fn redirect_challenges(&mut self) {
        let send_on = async |uri: Uri| Redirect::permanent(&format!("http://{EDGE}:{HTTP_PORT}{uri}"));
        self._http =
            Some(super::serve((self.ip, HTTP_PORT).into(), axum::Router::new().fallback(send_on)).await.1);
    }
}

/// Each visit looks the name up afresh, and makes a new connection whose certificate it verifies.
pub struct Visitor {
    nameserver: std::net::SocketAddr,
    connector: tokio_rustls::TlsConnector,
    pub visits: Cell<usize>,
    pub failures: RefCell<Vec<String>>,
    /// Those of the failed visits that overlapped an outage of the edge.
    pub excused: Cell<usize>,
    /// Rises as each outage begins and as it ends, so it is odd during one.
    outage_marks: Cell<usize>,
}

impl Visitor {
    pub fn of(stack: &Stack, dns: &Dns) -> Self {
        let mut config = tls::client_config(tls::verifier(&stack.app.config.network).unwrap()).unwrap();
        config.resumption = rustls::client::Resumption::disabled();
        Self {
            nameserver: dns.server(0),
            connector: Arc::new(config).into(),
            visits: Cell::new(0),
            failures: RefCell::default(),
            excused: Cell::new(0),
            outage_marks: Cell::new(0),
        }
    }

    pub async fn visit(&self, name: &str) -> std::io::Result<()> {
        let reply = eventually(async || ask(self.nameserver, name, RecordType::A).await.ok_or(name)).await;
        let ip = reply
            .answers
            .iter()
            .find_map(|record| record.data.ip_addr())
            .ok_or(std::io::ErrorKind::NotFound)?;
        let stream = tokio::net::TcpStream::connect((ip, TLS_PORT)).await?;
        stream.set_nodelay(true)?;
        let mut stream = self.connector.connect(name.to_owned().try_into().unwrap(), stream).await?;
        stream.write_all(format!("GET / HTTP/1.1\r\nhost: {name}\r\n\r\n").as_bytes()).await?;
        let mut status = [0; 12];
        stream.read_exact(&mut status).await?;
        (status == *b"HTTP/1.1 200")
            .then_some(())
            .ok_or_else(|| std::io::Error::other(String::from_utf8_lossy(&status)))
    }

    /// Goes round `names` until `work` is done, with `gap` milliseconds between visits.
    pub async fn throughout<T>(&self, names: &[String], gap: u64, work: impl Future<Output = T>) -> T {
        let visiting = async {
            for name in names.iter().cycle() {
                let marks = self.outage_marks.get();
                let failure = self.visit(name).await.err().map(|cause| format!("{name}: {cause}"));
                let met_an_outage = marks % 2 == 1 || marks != self.outage_marks.get();
                self.excused.update(|count| count + usize::from(failure.is_some() && met_an_outage));
                self.failures.borrow_mut().extend(failure);
                self.visits.update(|count| count + 1);
                pause(gap).await;
            }
        };
        tokio::select! {
            result = work => result,
            () = visiting => unreachable!("there is a name"),
        }
    }

    /// The edge itself is down for as long as `outage` takes.
    pub async fn excusing(&self, outage: impl Future<Output = ()>) {
        self.outage_marks.update(|marks| marks + 1);
        outage.await;
        self.outage_marks.update(|marks| marks + 1);
    }

    /// By cause.
    pub fn failure_counts(&self) -> BTreeMap<String, usize> {
        let mut counts = BTreeMap::new();
        for failure in self.failures.borrow().iter() {
            *counts.entry(failure.split_once(": ").unwrap().1.to_owned()).or_default() += 1;
        }
        counts
    }

    #[track_caller]
    pub fn never_failed(&self) {
        assert!(self.visits.get() > 0 && self.failures.borrow().is_empty(), "{:?}", self.failures);
    }
}
