use super::text;
use crate::{Error, Result};

/// An address in lower case, with its domain in ASCII: one spelling per person. Deserializing
/// checks nothing, and is for stored rows. A request's goes through `parse`.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize, utoipa::ToSchema)]
pub struct Email(String);
super::checked_text!(Email);

impl Email {
    pub fn parse(text: &str) -> Result<Self> {
        Self::parse_field("email", text)
    }

    pub fn parse_field(field: &str, text: &str) -> Result<Self> {
        let bad = || Error::invalid(field, "must be an email address such as name@example.com");
        let text = text::trim(text).to_lowercase();
        let text = text.strip_prefix("mailto:").unwrap_or(&text);
        let text = text.strip_prefix('<').and_then(|rest| rest.strip_suffix('>')).unwrap_or(text);
        let (local, domain) = text.split_once('@').ok_or_else(bad)?;
        let domain = idna::domain_to_ascii_strict(domain.trim_end_matches('.')).map_err(|_| bad())?;
        let address = format!("{local}@{domain}");
        let plain = !local.contains(|c: char| c == '"' || c.is_whitespace() || c.is_control());
        let valid = plain && domain.contains('.') && address.len() <= 254;
        (valid && email_address::EmailAddress::is_valid(&address)).then_some(Self(address)).ok_or_else(bad)
    }

    pub fn local_part(&self) -> &str {
        self.split('@').next().unwrap_or_default()
    }

    pub fn domain(&self) -> &str {
        self.0.rsplit('@').next().unwrap_or_default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_person_has_one_spelling() {
        for typed in
            [" First.Last@Customer.test ", "<first.last@customer.test.>", "mailto:first.last@customer.test"]
        {
            assert_eq!(&*Email::parse(typed).unwrap(), "first.last@customer.test");
        }
        assert_eq!(&*Email::parse("a@bücher.test").unwrap(), "a@xn--bcher-kva.test");
        for bad in
            ["", "a", "a@", "a@b", "a b@c.test", "a@b.test\r\nbcc: x@y.test", "a@b@c.test", "a,b@c.test"]
        {
            assert!(Email::parse(bad).is_err(), "{bad}");
        }
    }
}
