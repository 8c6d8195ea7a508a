//! A private CA, and small TLS servers that present whatever certificate a test chooses.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};
use rustls::pki_types::PrivateKeyDer;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};

use super::Served;

const DAY: Duration = Duration::from_hours(24);

pub struct Authority {
    issuer: CertifiedIssuer<'static, KeyPair>,
    folder: tempfile::TempDir,
}

pub struct Leaf {
    pub certificate: rcgen::Certificate,
    pub key: KeyPair,
}

impl Leaf {
    /// The certificate and its key.
    pub fn pem(&self) -> (String, String) {
        (self.certificate.pem(), self.key.serialize_pem())
    }

    fn acceptor(self) -> tokio_rustls::TlsAcceptor {
        let builder = rustls::ServerConfig::builder_with_provider(Arc::new(tenantry_shared::tls::provider()));
        let builder = builder.with_safe_default_protocol_versions().unwrap().with_no_client_auth();
        let key = PrivateKeyDer::try_from(self.key.serialize_der()).unwrap();
        Arc::new(builder.with_single_cert(vec![self.certificate.der().clone()], key).unwrap()).into()
    }
}

impl Authority {
    pub fn new() -> Self {
        let mut params = CertificateParams::default();
        params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        params.distinguished_name.push(DnType::CommonName, "Lab Authority");
        Self::of(CertifiedIssuer::self_signed(params, KeyPair::generate().unwrap()).unwrap())
    }

    /// A CA under this one. Its "root" is an intermediate.
    pub fn intermediate(&self) -> Self {
        let mut params = CertificateParams::default();
        params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        params.distinguished_name.push(DnType::CommonName, "Lab Intermediate");
        Self::of(CertifiedIssuer::signed_by(params, KeyPair::generate().unwrap(), &self.issuer).unwrap())
    }

    fn of(issuer: CertifiedIssuer<'static, KeyPair>) -> Self {
        let authority = Self { issuer, folder: tempfile::tempdir().unwrap() };
        std::fs::write(authority.root_file(), authority.pem()).unwrap();
        authority
    }

    pub fn pem(&self) -> String {
        self.issuer.pem()
    }

    pub fn root_file(&self) -> PathBuf {
        self.folder.path().join("root.pem")
    }

    /// Valid for 90 days, of which `age` have passed.
    pub fn issue(&self, name: &str, age: u32) -> Leaf {
        self.issue_for(vec![name.into()], age)
    }

    pub fn issue_for(&self, names: Vec<String>, age: u32) -> Leaf {
        let mut params = CertificateParams::new(names).unwrap();
        params.not_before = (std::time::SystemTime::now() - DAY * age).into();
        params.not_after = params.not_before + DAY * 90;
        // As on most sites. The issuer's key is P-384, as Let's Encrypt's are.
        let key = KeyPair::generate_for(&rcgen::PKCS_ECDSA_P256_SHA256).unwrap();
        Leaf { certificate: params.signed_by(&key, &self.issuer).unwrap(), key }
    }

    /// Puts HTTPS in front of a plain server at `url`, and returns the new URL.
    pub async fn front(&self, url: &str) -> (String, Served) {
        let origin: SocketAddr = url.trim_start_matches("http://").parse().unwrap();
        let (listener, acceptor) =
            (TcpListener::bind(super::any_port()).await.unwrap(), self.issue("127.0.0.1", 1).acceptor());
        let url = format!("https://{}", listener.local_addr().unwrap());
        let serving = tokio::spawn(async move {
            while let Ok((stream, _)) = listener.accept().await {
                stream.set_nodelay(true).unwrap();
                let accepting = acceptor.accept(stream);
                tokio::spawn(async move {
                    let mut origin = TcpStream::connect(origin).await?;
                    origin.set_nodelay(true)?;
                    tokio::io::copy_bidirectional(&mut accepting.await?, &mut origin).await
                });
            }
        });
        (url, Served::new(serving))
    }

    /// The files of a certificate for `name`, and of its key.
    pub fn issue_files(&self, name: &str) -> (PathBuf, PathBuf) {
        let (leaf, file) =
            (self.issue(name, 1), |kind: &str| self.folder.path().join(format!("{name}.{kind}")));
        std::fs::write(file("pem"), leaf.certificate.pem()).unwrap();
        std::fs::write(file("key"), leaf.key.serialize_pem()).unwrap();
        (file("pem"), file("key"))
    }
}

/// Without a certificate it accepts connections and says nothing.
pub struct TlsServer {
    acceptor: Arc<Mutex<Option<tokio_rustls::TlsAcceptor>>>,
    pub connections: Arc<Mutex<usize>>,
    _serving: Served,
}

impl TlsServer {
    pub async fn start(address: SocketAddr) -> Self {
        let listener = TcpListener::bind(address).await.unwrap();
        let (acceptor, connections) =
            (Arc::new(Mutex::new(None::<tokio_rustls::TlsAcceptor>)), Arc::new(Mutex::new(0)));
        let (current, count) = (acceptor.clone(), connections.clone());
        let serving = tokio::spawn(async move {
            while let Ok((mut stream, _)) = listener.accept().await {
                *count.lock().unwrap() += 1;
                stream.set_nodelay(true).ok();
                let acceptor = current.lock().unwrap().clone();
                tokio::spawn(async move {
                    let Some(acceptor) = acceptor else {
                        return stream.read_to_end(&mut Vec::new()).await.map(drop);
                    };
                    let mut stream = acceptor.accept(stream).await?;
                    // All of the request, or closing would reset the connection under the reply.
                    let _length = stream.read(&mut [0; 4096]).await?;
                    stream.write_all(b"HTTP/1.1 200 OK\r\ncontent-length: 0\r\n\r\n").await
                });
            }
        });
        Self { acceptor, connections, _serving: Served::new(serving) }
    }

    pub fn present(&self, leaf: Option<Leaf>) {
        *self.acceptor.lock().unwrap() = leaf.map(Leaf::acceptor);
    }
}
