//! Words that have not been put into a language yet.

use std::collections::BTreeMap;

use fluent_bundle::{FluentArgs, FluentValue};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use utoipa::ToSchema;

use super::Locale;

/// Problems are stored with theirs, so the JSON must keep reading.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(untagged)]
pub enum Text {
    /// A name, an address, or another system's words. It is the same in every language.
    Value(String),
    Count(i64),
    /// With spaces between them.
    Sentences(Vec<Text>),
    Message {
        id: String,
        #[serde(skip_serializing_if = "BTreeMap::is_empty")]
        with: BTreeMap<String, Text>,
    },
    /// `a, b and c`.
    List {
        list: Vec<Text>,
    },
    /// A word that only the sentence needs, and that is not among a problem's values.
    Word {
        word: String,
    },
    /// What the words beside it ask for. It has none of its own.
    Change {
        change: Change,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum ChangeAction {
    Add,
    Delete,
}

/// One edit to a zone, in the terms of its DNS provider's form.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[schema(as = DnsChange)]
pub struct Change {
    pub action: ChangeAction,
    #[serde(rename = "type")]
    pub kind: String,
    pub host: String,
    pub value: String,
}

impl Text {
    /// For [`crate::text`].
    pub fn message<const N: usize>(id: &str, variables: [(&str, Self); N]) -> Self {
        Self::Message {
            id: id.into(),
            with: variables.into_iter().map(|(name, value)| (name.into(), value)).collect(),
        }
    }

    pub fn list<T: Into<Self>>(items: impl IntoIterator<Item = T>) -> Self {
        Self::List { list: items.into_iter().map(Into::into).collect() }
    }

    pub fn word(word: impl Into<String>) -> Self {
        Self::Word { word: word.into() }
    }

    /// With another sentence after it, if there is one.
    #[must_use]
    pub fn then(self, next: impl Into<Option<Self>>) -> Self {
        match (self, next.into()) {
            (alone, None) => alone,
            (Self::Sentences(front), Some(next)) => {
                Self::Sentences(front.into_iter().chain([next]).collect())
            }
            (first, Some(next)) => Self::Sentences(vec![first, next]),
        }
    }

    /// With another sentence before it, if there is one.
    #[must_use]
    pub fn after(self, front: Option<Self>) -> Self {
        front.into_iter().fold(self, |last, front| front.then(last))
    }

    /// `None` if this release lacks one of its messages.
    pub fn try_render(&self, locale: Locale) -> Option<String> {
        let each =
            |texts: &[Self]| texts.iter().map(|text| text.try_render(locale)).collect::<Option<Vec<_>>>();
        match self {
            Self::Value(word) | Self::Word { word } => Some(word.clone()),
            Self::Count(count) => Some(count.to_string()),
            Self::Change { .. } => Some(String::new()),
            Self::Sentences(all) => {
                Some(Vec::from_iter(each(all)?.into_iter().filter(|one| !one.is_empty())).join(" "))
            }
            Self::List { list } => {
                let (mut items, count) = (each(list)?.into_iter().zip(1..), list.len());
                let first = items.next().map(|(first, _)| first).unwrap_or_default();
                items.try_fold(first, |front, (item, place)| {
                    let (id, name) =
                        if place == count { ("list-and", "last") } else { ("list-comma", "next") };
                    locale.format(id, &FluentArgs::from_iter([("front", front), (name, item)]))
                })
            }
            Self::Message { id, with } => {
                let value = |text: &Self| match text {
                    Self::Count(count) => Some(FluentValue::from(*count)),
                    other => other.try_render(locale).map(Into::into),
                };
                let variables = with.iter().map(|(name, text)| Some((name.as_str(), value(text)?)));
                locale.format(id, &variables.collect::<Option<_>>()?)
            }
        }
    }

    pub fn render(&self, locale: Locale) -> String {
        let words = self.try_render(locale);
        debug_assert!(words.is_some(), "no message for {self:?}");
        words.unwrap_or_default()
    }

    /// It, and all the texts inside it.
    fn parts(&self) -> Vec<&Self> {
        let inner: Vec<_> = match self {
            Self::Sentences(all) | Self::List { list: all } => all.iter().collect(),
            Self::Message { with, .. } => with.values().collect(),
            _ => Vec::new(),
        };
        [self].into_iter().chain(inner.into_iter().flat_map(Self::parts)).collect()
    }

    pub fn has_message(&self, wanted: &str) -> bool {
        self.parts().into_iter().any(|part| matches!(part, Self::Message { id, .. } if id == wanted))
    }

    pub fn changes(&self) -> Vec<Change> {
        self.parts()
            .into_iter()
            .filter_map(|part| if let Self::Change { change } = part { Some(change.clone()) } else { None })
            .collect()
    }

    fn as_value(&self) -> Option<Value> {
        match self {
            Self::Value(text) => Some(text.clone().into()),
            Self::List { list } => list.iter().map(Self::as_value).collect(),
            Self::Message { id, with } if id == "quoted" => with.values().next()?.as_value(),
            _ => None,
        }
    }

    /// Its variables that are plain values or lists of them. Of two with one name, the first counts.
    pub fn values(&self) -> Map<String, Value> {
        let mut values = Map::new();
        for part in self.parts() {
            let Self::Message { id, with } = part else { continue };
            for (name, value) in with
                .iter()
                .filter(|_| id != "quoted")
                .filter_map(|(name, text)| Some((name, text.as_value()?)))
            {
                values.entry(name).or_insert(value);
            }
        }
        values
    }
}

/// In English.
impl std::fmt::Display for Text {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.render(Locale::default()))
    }
}

impl From<String> for Text {
    fn from(value: String) -> Self {
        Self::Value(value)
    }
}

impl<T: Verbatim + ?Sized> From<&T> for Text {
    fn from(value: &T) -> Self {
        Self::Value(value.to_string())
    }
}

impl From<Change> for Text {
    fn from(change: Change) -> Self {
        Self::Change { change }
    }
}

/// What reads the same in every language.
pub trait Verbatim: std::fmt::Display {}

impl Verbatim for str {}
impl Verbatim for String {}
impl Verbatim for std::net::IpAddr {}
impl<T: Verbatim + ?Sized> Verbatim for &T {}

/// A [`Text`], or a string that then stays as it is in every language.
pub trait Wording {
    fn into_text(self) -> Text;
}

impl Wording for Text {
    fn into_text(self) -> Text {
        self
    }
}

impl<T: Into<String>> Wording for T {
    fn into_text(self) -> Text {
        Text::Value(self.into())
    }
}
