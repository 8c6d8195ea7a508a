//! Writing and sending mail.

mod compose;
mod letters;
mod smtp;

pub use compose::compose;
pub use smtp::{Smtp, SmtpError};
