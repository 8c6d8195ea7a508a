use crate::{Reason, Result};

/// A tenant's short name, which is also a DNS label under the base domain.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize, utoipa::ToSchema)]
pub struct Slug(String);
super::checked_text!(Slug);

impl Slug {
    /// `lengths` is a parameter because each API allows its own.
    pub fn parse(field: &str, text: &str, lengths: std::ops::RangeInclusive<usize>) -> Result<Self> {
        let slug = super::text::trim(text).to_ascii_lowercase();
        let complaint = if !slug.chars().all(|c| c.is_ascii_alphanumeric() || c == '-') {
            "may hold only the letters a to z, digits and hyphens".into()
        } else if !lengths.contains(&slug.len()) {
            format!("must have {} to {} characters", lengths.start(), lengths.end())
        } else if slug.starts_with('-') || slug.ends_with('-') {
            "must not start or end with a hyphen, because it becomes a subdomain".into()
        } else {
            return Ok(Self(slug));
        };
        Err(Reason::SlugInvalid.because(format!("{field} {complaint}")).at(field))
    }
}
