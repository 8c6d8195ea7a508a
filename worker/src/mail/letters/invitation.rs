//! Invites an address to a tenant.

use tenantry_shared::model::user::Language;

use super::{Letter, Topic};

pub fn letter(topic: &Topic) -> Letter {
    let (brand, expiry) = (topic.brand(), topic.expiry());
    match topic.language {
        Language::En => Letter {
            subject: format!("You are invited to join {brand}"),
            paragraphs: vec![format!(
                "{} invites you to join {brand}. Your role will be: {}.",
                topic.inviter(),
                topic.facts.role.map_or("", |role| role.title(Language::En))
            )],
            button: "See the invitation",
            note: format!("You can accept or decline until {expiry}."),
        },
        Language::Ar => Letter {
            subject: format!("دعوة للانضمام إلى {brand}"),
            paragraphs: vec![format!(
                "وصلتك دعوة من {} للانضمام إلى {brand}. سيكون دورك: {}.",
                topic.inviter(),
                topic.facts.role.map_or("", |role| role.title(Language::Ar))
            )],
            button: "عرض الدعوة",
            note: format!("يمكنك القبول أو الرفض حتى {expiry}."),
        },
    }
}
