//! Writing and sending mail.

mod arabic;
mod compose;
mod english;
mod smtp;

pub use compose::compose;
pub use smtp::{Refusal, Smtp};
use tenantry_shared::model::mail::Facts;

/// One mail's words, which the text and HTML layouts both set.
#[derive(Default)]
struct Letter {
    subject: String,
    paragraphs: Vec<String>,
    button: &'static str,
    /// Small print.
    note: String,
}

/// What the words may mention.
struct Topic<'a> {
    brand: &'a str,
    facts: &'a Facts,
}

impl Topic<'_> {
    fn hostname(&self) -> &str {
        self.facts.hostname.as_deref().unwrap_or_default()
    }

    fn inviter(&self) -> &str {
        self.facts.inviter.as_deref().unwrap_or(self.brand)
    }

    fn expiry(&self) -> String {
        self.facts.expires_at.map(|time| time.readable()).unwrap_or_default()
    }
}
