//! A small page with one message and perhaps one form. It needs no JavaScript.

use askama::Template;
use axum::http::StatusCode;
use axum::response::Response;
use tenantry_shared::model::user::Language;
use tenantry_shared::views::branding::Branding;

pub struct Field {
    pub name: &'static str,
    pub label: &'static str,
    /// The input's `type`.
    pub kind: &'static str,
    pub autocomplete: &'static str,
    pub value: String,
}

#[derive(Template)]
#[template(path = "card.html")]
pub struct Card {
    pub branding: Branding,
    pub language: Language,
    pub title: String,
    pub done: bool,
    pub paragraphs: Vec<String>,
    pub error: Option<String>,
    pub fields: Vec<Field>,
    /// The label of each button, and the `action` that it posts. The first is the main one.
    pub buttons: Vec<(&'static str, &'static str)>,
    /// Label and address.
    pub links: Vec<(&'static str, String)>,
}

impl Card {
    pub fn new(branding: Branding, language: Language) -> Self {
        let (title, paragraphs, fields, buttons, links) = Default::default();
        Self { branding, language, title, done: false, paragraphs, error: None, fields, buttons, links }
    }

    pub fn titled(self, title: impl Into<String>) -> Self {
        Self { title: title.into(), ..self }
    }

    /// Makes this a success page: the title gets a tick.
    pub fn done(self, title: impl Into<String>) -> Self {
        Self { done: true, ..self.titled(title) }
    }

    pub fn saying(mut self, paragraph: impl Into<String>) -> Self {
        self.paragraphs.push(paragraph.into());
        self
    }

    pub fn asking(
        mut self,
        name: &'static str,
        label: &'static str,
        kind: &'static str,
        autocomplete: &'static str,
    ) -> Self {
        self.fields.push(Field { name, label, kind, autocomplete, value: String::new() });
        self
    }

    /// Fills in the field that was added last.
    pub fn filled(mut self, value: &str) -> Self {
        self.fields.last_mut().into_iter().for_each(|field| field.value = value.into());
        self
    }

    pub fn asking_for_a_new_password(self) -> Self {
        let pick = |english, arabic| self.language.pick(english, arabic);
        let labels = [
            pick("Password (8 characters or more)", "كلمة المرور (8 أحرف على الأقل)"),
            pick("The same again", "أعد كتابتها"),
        ];
        self.asking("password", labels[0], "password", "new-password").asking(
            "again",
            labels[1],
            "password",
            "new-password",
        )
    }

    pub fn offering(mut self, label: &'static str, action: &'static str) -> Self {
        self.buttons.push((label, action));
        self
    }

    pub fn leading_to(mut self, label: &'static str, address: impl Into<String>) -> Self {
        self.links.push((label, address.into()));
        self
    }

    pub fn show(&self, status: StatusCode) -> Response {
        super::html(status, self)
    }
}
