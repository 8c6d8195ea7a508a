//! Asks a new account to confirm its address.

use tenantry_shared::model::user::Language;

use super::{Letter, Topic};

pub fn letter(topic: &Topic) -> Letter {
    let (brand, expiry) = (topic.brand(), topic.expiry());
    match topic.language {
        Language::En => Letter {
            subject: format!("Confirm your email address for {brand}"),
            paragraphs: vec![format!(
                "Welcome to {brand}. One step is left: confirm that this address is yours."
            )],
            button: "Confirm my address",
            note: format!(
                "The link works until {expiry}. If you did not sign up, ignore this mail and do not confirm."
            ),
        },
        Language::Ar => Letter {
            subject: format!("أكّد بريدك الإلكتروني لدى {brand}"),
            paragraphs: vec![format!("مرحبًا بك في {brand}. بقيت خطوة واحدة: أكّد أن هذا البريد يخصّك.")],
            button: "تأكيد البريد",
            note: format!("الرابط صالح حتى {expiry}. إن لم تكن أنت من سجّل فتجاهل هذه الرسالة ولا تؤكّد."),
        },
    }
}
