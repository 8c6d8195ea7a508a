//! Offers a way back into an account.

use tenantry_shared::model::user::Language;

use super::{Letter, Topic};

pub fn letter(topic: &Topic) -> Letter {
    let (brand, expiry) = (topic.brand(), topic.expiry());
    match topic.language {
        Language::En => Letter {
            subject: format!("Set a new password for {brand}"),
            paragraphs: vec![format!(
                "You have an account at {brand}, and someone asked for a way into it. If that was you, choose a new password."
            )],
            button: "Choose a password",
            note: format!(
                "The link works once, until {expiry}. If you ignore this mail, your password stays as it is."
            ),
        },
        Language::Ar => Letter {
            subject: format!("عيّن كلمة مرور جديدة لدى {brand}"),
            paragraphs: vec![format!(
                "لديك حساب في {brand}، وقد طلب أحدهم الدخول إليه. إن كنت أنت فاختر كلمة مرور جديدة."
            )],
            button: "اختيار كلمة مرور",
            note: format!(
                "الرابط صالح لمرة واحدة حتى {expiry}. إن تجاهلت هذه الرسالة فستبقى كلمة مرورك كما هي."
            ),
        },
    }
}
