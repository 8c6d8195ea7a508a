//! A tenant's branding, or the platform's, ready for a mail or a page.

use crate::config::Config;
use crate::model::tenant::Tenant;

const DEFAULT_COLOR: &str = "#4f46e5";

pub struct Branding {
    pub name: String,
    /// As `#rrggbb`.
    pub color: String,
    pub logo_url: Option<String>,
    pub support_email: Option<String>,
}

impl Branding {
    pub fn of(tenant: Option<&Tenant>, config: &Config) -> Self {
        let brand = tenant.map(|tenant| tenant.brand.clone()).unwrap_or_default();
        let digits = brand.primary_color.as_deref().unwrap_or(DEFAULT_COLOR).trim_start_matches('#');
        let full =
            if digits.len() == 3 { digits.chars().flat_map(|c| [c, c]).collect() } else { digits.to_owned() };
        Self {
            name: tenant.map_or(&*config.mail.platform_name, Tenant::brand_name).to_owned(),
            color: format!("#{full}"),
            logo_url: brand.logo_url,
            support_email: brand.support_email.map(|email| email.to_string()),
        }
    }

    pub fn ink(&self) -> &'static str {
        ink_on(u32::from_str_radix(&self.color[1..], 16).unwrap_or_default())
    }
}

/// Black or white, whichever has the higher WCAG contrast on the colour `rgb`.
pub fn ink_on(rgb: u32) -> &'static str {
    let linear = |shift: u32| ((f64::from((rgb >> shift) & 0xff) / 255.0 + 0.055) / 1.055).powf(2.4);
    let luminance = 0.2126 * linear(16) + 0.7152 * linear(8) + 0.0722 * linear(0);
    if luminance > 0.179 { "#000000" } else { "#ffffff" }
}
