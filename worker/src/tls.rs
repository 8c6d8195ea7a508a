//! TLS handshakes: verified ones, and the probe's, which reads the certificate whatever is wrong with it.

use std::sync::Arc;

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{Resumption, WebPkiServerVerifier, verify_server_name};

use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{CertificateError, ClientConfig, DigitallySignedStruct, RootCertStore, SignatureScheme};
use tenantry_shared::config::Network;
use tenantry_shared::model::observation::Certificate;
use tenantry_shared::model::wording::excerpt;
use tenantry_shared::{Error, Timestamp};
use tokio::net::TcpStream;
use tokio_rustls::TlsConnector;
use tokio_rustls::client::TlsStream;
use x509_parser::extensions::GeneralName;

/// Mozilla's roots, and the operator's extra ones.
pub struct Trust {
    pub extra_roots: Vec<CertificateDer<'static>>,
    verifier: Arc<WebPkiServerVerifier>,
    strict: Arc<ClientConfig>,
    lenient: Arc<ClientConfig>,
}

impl Trust {
    pub fn load(network: &Network) -> tenantry_shared::Result<Self> {
        let provider = Arc::new(tenantry_shared::tls::provider());
        let mut roots = RootCertStore { roots: webpki_roots::TLS_SERVER_ROOTS.to_vec() };
        let extra_roots = tenantry_shared::tls::extra_roots(network)?;
        roots.add_parsable_certificates(extra_roots.clone());
        let verifier = WebPkiServerVerifier::builder_with_provider(Arc::new(roots), provider.clone());
        let verifier = verifier.build().map_err(Error::internal)?;
        let builder = ClientConfig::builder_with_provider(provider).with_safe_default_protocol_versions();
        let strict =
            builder.map_err(Error::internal)?.with_webpki_verifier(verifier.clone()).with_no_client_auth();
        let mut lenient = strict.clone();
        lenient.dangerous().set_certificate_verifier(Arc::new(JudgeLater(verifier.clone())));
        // A resumed session would show the certificate of the first handshake.
        lenient.resumption = Resumption::disabled();
        Ok(Self { extra_roots, verifier, strict: Arc::new(strict), lenient: Arc::new(lenient) })
    }

    pub fn client_config(&self) -> ClientConfig {
        (*self.strict).clone()
    }

    pub async fn connect(&self, name: &str, stream: TcpStream) -> Result<TlsStream<TcpStream>, String> {
        handshake(&self.strict, name, stream).await
    }

    /// Accepts any certificate. Send nothing confidential over it.
    pub async fn connect_unverified(
        &self,
        name: &str,
        stream: TcpStream,
    ) -> Result<TlsStream<TcpStream>, String> {
        handshake(&self.lenient, name, stream).await
    }

    pub async fn probe(&self, name: &str, stream: TcpStream) -> Result<Certificate, String> {
        let stream = self.connect_unverified(name, stream).await?;
        let chain = stream.get_ref().1.peer_certificates().and_then(<[_]>::split_first);
        let (leaf, intermediates) = chain.ok_or("the server sent no certificate")?;
        let (_, parsed) =
            x509_parser::parse_x509_certificate(leaf).map_err(|_| "its certificate is unreadable")?;
        let name = server_name(name)?;
        let issuer = parsed.issuer().iter_organization().chain(parsed.issuer().iter_common_name());
        let issuer = issuer.filter_map(|part| part.as_str().ok()).collect::<Vec<_>>().join(" ");
        let alternatives = parsed.subject_alternative_name().ok().flatten();
        let names =
            alternatives.iter().flat_map(|names| &names.value.general_names).filter_map(|name| match name {
                GeneralName::DNSName(name) => Some(excerpt(name, 253)),
                _ => None,
            });
        Ok(Certificate {
            issuer: if issuer.is_empty() { "an unnamed issuer".into() } else { excerpt(&issuer, 200) },
            names: names.collect(),
            not_before: Timestamp::from_seconds(parsed.validity().not_before.timestamp()),
            not_after: Timestamp::from_seconds(parsed.validity().not_after.timestamp()),
            covers_name: ParsedCertificate::try_from(leaf)
                .is_ok_and(|leaf| verify_server_name(&leaf, &name).is_ok()),
            rejected: self
                .verifier
                .verify_server_cert(leaf, intermediates, &name, &[], UnixTime::now())
                .err()
                .map(plainly),
        })
    }
}

fn server_name(name: &str) -> Result<ServerName<'static>, String> {
    ServerName::try_from(name.to_owned()).map_err(|cause| cause.to_string())
}

async fn handshake(
    config: &Arc<ClientConfig>,
    name: &str,
    stream: TcpStream,
) -> Result<TlsStream<TcpStream>, String> {
    TlsConnector::from(config.clone()).connect(server_name(name)?, stream).await.map_err(|cause| match cause
        .get_ref()
        .and_then(|inner| inner.downcast_ref())
    {
        Some(error) => plainly(rustls::Error::clone(error)),
        None => "the server closed the connection during the handshake".into(),
    })
}

fn plainly(error: rustls::Error) -> String {
    use CertificateError::*;
    match error {
        rustls::Error::AlertReceived(_) => "the server has no certificate for the name yet",
        rustls::Error::InvalidMessage(_) => "the server does not speak TLS on that port",
        rustls::Error::InvalidCertificate(why) => match why {
            UnknownIssuer | BadSignature => {
                "it does not chain to a trusted root, or the server leaves out an intermediate"
            }
            NotValidYet | NotValidYetContext { .. } => "it is not valid yet",
            Expired | ExpiredContext { .. } => "a certificate in its chain has expired",
            NotValidForName | NotValidForNameContext { .. } => "it is for another name",
            _ => "it is self-signed, or not meant for a web server",
        },
        other => return other.to_string(),
    }
    .into()
}

/// Lets any chain through, so that it can be read and judged afterwards. The server must still prove
/// that it holds the certificate's key.
#[derive(Debug)]
struct JudgeLater(Arc<WebPkiServerVerifier>);

impl ServerCertVerifier for JudgeLater {
    fn verify_server_cert(
        &self,
        _: &CertificateDer,
        _: &[CertificateDer],
        _: &ServerName,
        _: &[u8],
        _: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        cert: &CertificateDer,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        self.0.verify_tls12_signature(message, cert, signed)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        cert: &CertificateDer,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        self.0.verify_tls13_signature(message, cert, signed)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.0.supported_verify_schemes()
    }
}
