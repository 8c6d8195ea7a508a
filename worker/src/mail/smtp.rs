//! SMTP over pooled connections. It drives lettre's connection itself, because lettre's transport
//! does not say which command a 5xx answered, and only one about the recipient or the message is final.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use lettre::Message;
use lettre::transport::smtp::authentication::{Credentials, DEFAULT_MECHANISMS};
use lettre::transport::smtp::client::{AsyncSmtpConnection, Certificate, TlsParameters};
use lettre::transport::smtp::commands::{Data, Mail, Rcpt};
use lettre::transport::smtp::extension::{ClientId, Extension, MailParameter};
use secrecy::{ExposeSecret, SecretString};
use tenantry_shared::{OrInternal, metrics};
use url::Url;

use crate::tls::Trust;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(6);
/// For a connection from the pool to show that it is alive.
const LIVENESS_TIMEOUT: Duration = Duration::from_secs(1);
/// Servers drop idle clients after a minute or more.
const KEEP_IDLE: Duration = Duration::from_secs(45);
/// "Authentication required" and its kin are about us, whichever command they answer.
const ABOUT_LOGIN: [u16; 4] = [530, 534, 535, 538];

pub struct SmtpError {
    pub reason: String,
    pub is_permanent: bool,
}

pub struct Smtp {
    url: Url,
    host: String,
    tls: TlsParameters,
    idle: Mutex<Vec<(Instant, AsyncSmtpConnection)>>,
}

impl Smtp {
    pub fn new(url: &SecretString, trust: &Trust) -> tenantry_shared::Result<Self> {
        let url = Url::parse(url.expose_secret()).or_internal()?;
        let host = url.host_str().unwrap_or_default().trim_matches(['[', ']']).to_owned();
        let roots = trust.extra_roots.iter().filter_map(|root| Certificate::from_der(root.to_vec()).ok());
        let tls =
            roots.fold(TlsParameters::builder(host.clone()), |tls, root| tls.add_root_certificate(root));
        Ok(Self { url, host, tls: tls.build().or_internal()?, idle: Mutex::default() })
    }

    pub async fn send(&self, message: &Message) -> Result<(), SmtpError> {
        let transaction = async {
            let mut connection = self.connection().await?;
            let (from, to) = (message.envelope().from().cloned(), message.envelope().to());
            let international = to.iter().any(|address| !address.user().is_ascii());
            if international && !connection.server_info().supports_feature(Extension::SmtpUtfEight) {
                return Err(SmtpError {
                    reason: "the mail server does not take international addresses".into(),
                    is_permanent: true,
                });
            }
            let options = international.then_some(MailParameter::SmtpUtfEight).into_iter().collect();
            connection
                .command(Mail::new(from, options))
                .await
                .map_err(|e| self.describe("the sender", e, false))?;
            for address in to {
                connection
                    .command(Rcpt::new(address.clone(), Vec::new()))
                    .await
                    .map_err(|e| self.describe("the recipient", e, true))?;
            }
            connection.command(Data).await.map_err(|e| self.describe("the message", e, true))?;
            connection
                .message(&message.formatted())
                .await
                .map_err(|e| self.describe("the message", e, true))?;
            self.idle.lock().expect("not poisoned").push((Instant::now(), connection));
            Ok(())
        };
        metrics::outside("smtp", transaction).await
    }

    async fn connection(&self) -> Result<AsyncSmtpConnection, SmtpError> {
        let pooled = {
            let mut idle = self.idle.lock().expect("not poisoned");
            idle.retain(|(since, _)| since.elapsed() < KEEP_IDLE);
            idle.pop()
        };
        if let Some((_, mut connection)) = pooled
            && tokio::time::timeout(LIVENESS_TIMEOUT, connection.test_connected()).await == Ok(true)
        {
            return Ok(connection);
        }
        self.connect().await
    }

    /// Connects, starts TLS and logs in, as the URL says.
    pub async fn connect(&self) -> Result<AsyncSmtpConnection, SmtpError> {
        let transient = |reason: &str| SmtpError { reason: reason.into(), is_permanent: false };
        let (implicit, starttls) = (self.url.scheme() == "smtps", self.url.query());
        let port = self.url.port().unwrap_or(if implicit {
            465
        } else if starttls.is_some() {
            587
        } else {
            25
        });
        let hello = match self.url.path().trim_matches('/') {
            "" => ClientId::default(),
            name => ClientId::Domain(name.into()),
        };
        let steps = async {
            let tls = implicit.then(|| self.tls.clone());
            let connected =
                AsyncSmtpConnection::connect_tokio1((self.host.as_str(), port), None, &hello, tls, None)
                    .await;
            let mut connection = connected.map_err(|e| self.describe("the connection", e, false))?;
            if !implicit && starttls.is_some() && connection.can_starttls() {
                connection
                    .starttls(self.tls.clone(), &hello)
                    .await
                    .map_err(|e| self.describe("STARTTLS", e, false))?;
            } else if !implicit && starttls == Some("tls=required") {
                return Err(transient("the mail server does not offer STARTTLS"));
            }
            if let Some(password) = self.url.password() {
                let credentials = Credentials::new(decoded(self.url.username()), decoded(password));
                connection
                    .auth(DEFAULT_MECHANISMS, &credentials)
                    .await
                    .map_err(|e| self.describe("our login", e, false))?;
            }
            Ok(connection)
        };
        tokio::time::timeout(CONNECT_TIMEOUT, steps)
            .await
            .map_err(|_| transient("the mail server did not answer in time"))?
    }

    fn describe(
        &self,
        what: &str,
        error: lettre::transport::smtp::Error,
        can_be_permanent: bool,
    ) -> SmtpError {
        let (code, said) =
            (error.status().map(u16::from), tenantry_shared::model::wording::root_cause(&error));
        let said = self
            .url
            .password()
            .filter(|p| !p.is_empty())
            .map_or(said.clone(), |password| said.replace(&decoded(password), "…"));
        SmtpError {
            is_permanent: can_be_permanent
                && error.is_permanent()
                && code.is_some_and(|code| !ABOUT_LOGIN.contains(&code)),
            reason: match code {
                Some(code) => format!("the mail server refused {what}: {code} {said}"),
                None => format!("the mail server could not be used, at {what}: {said}"),
            },
        }
    }
}

fn decoded(text: &str) -> String {
    percent_encoding::percent_decode_str(text).decode_utf8_lossy().into_owned()
}
