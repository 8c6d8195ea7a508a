//! Tells a tenant's owners that a domain is on HTTPS.

use tenantry_shared::model::user::Language;

use super::{Letter, Topic};

pub fn letter(topic: &Topic) -> Letter {
    let (brand, hostname) = (topic.brand(), topic.hostname());
    match topic.language {
        Language::En => Letter {
            subject: format!("{hostname} is live"),
            paragraphs: vec![format!(
                "{hostname} now leads to {brand}, over HTTPS. Its certificate renews by itself; just leave the DNS records in place."
            )],
            button: "Visit the site",
            note: topic.how_to_switch_off(),
        },
        Language::Ar => Letter {
            subject: format!("النطاق {hostname} يعمل الآن"),
            paragraphs: vec![format!(
                "أصبح النطاق {hostname} يوصل إلى {brand} باتصال آمن. تتجدّد شهادته تلقائيًا، فأبقِ سجلات DNS كما هي."
            )],
            button: "زيارة الموقع",
            note: topic.how_to_switch_off(),
        },
    }
}
