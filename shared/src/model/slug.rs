use crate::{Reason, Result};

/// A tenant's short name, which is also a DNS label under the base domain.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize, utoipa::ToSchema)]
pub struct Slug(String);
super::checked_text!(Slug);

impl Slug {
    /// The contracts differ on `max`.
    pub fn parse(field: &str, text: &str, max: usize) -> Result<Self> {
        let slug = super::text::trim(text).to_ascii_lowercase();
        let complaint = if !slug.chars().all(|c| c.is_ascii_alphanumeric() || c == '-') {
            "may hold only the letters a to z, digits and hyphens".into()
        } else if !(3..=max).contains(&slug.len()) {
            format!("must have 3 to {max} characters")
        } else if slug.starts_with('-') || slug.ends_with('-') {
            "must not start or end with a hyphen, because it becomes a subdomain".into()
        } else {
            return Ok(Self(slug));
        };
        Err(Reason::SlugInvalid.because(format!("{field} {complaint}")).at(field))
    }
}
