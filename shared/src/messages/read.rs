//! Reads a [`Text`] in one pass. serde's own way with an untagged enum copies it for each variant that it tries.

use std::collections::BTreeMap;

use serde::de::value::{MapAccessDeserializer, SeqAccessDeserializer};
use serde::de::{Error, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};

use super::text::{Change, Text};

/// Those of all the variants that are objects.
#[derive(Deserialize)]
struct Fields {
    id: Option<String>,
    #[serde(default)]
    with: BTreeMap<String, Text>,
    list: Option<Vec<Text>>,
    word: Option<String>,
    change: Option<Change>,
}

struct TextVisitor;

impl<'de> Deserialize<'de> for Text {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        from.deserialize_any(TextVisitor)
    }
}

impl<'de> Visitor<'de> for TextVisitor {
    type Value = Text;

    fn expecting(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str("a text")
    }

    fn visit_str<E>(self, value: &str) -> Result<Text, E> {
        Ok(Text::Value(value.into()))
    }

    fn visit_i64<E>(self, count: i64) -> Result<Text, E> {
        Ok(Text::Count(count))
    }

    fn visit_u64<E: Error>(self, count: u64) -> Result<Text, E> {
        count.try_into().map(Text::Count).map_err(E::custom)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, all: A) -> Result<Text, A::Error> {
        Deserialize::deserialize(SeqAccessDeserializer::new(all)).map(Text::Sentences)
    }

    fn visit_map<A: MapAccess<'de>>(self, fields: A) -> Result<Text, A::Error> {
        match Fields::deserialize(MapAccessDeserializer::new(fields))? {
            Fields { id: Some(id), with, .. } => Ok(Text::Message { id, with }),
            Fields { list: Some(list), .. } => Ok(Text::List { list }),
            Fields { word: Some(word), .. } => Ok(Text::Word { word }),
            Fields { change: Some(change), .. } => Ok(Text::Change { change }),
            _ => Err(A::Error::custom("an unknown kind of text")),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_kind_of_text_reads_back_and_an_unknown_kind_is_an_error() {
        let change = r#"{"change":{"action":"add","type":"A","host":"@","value":"v"}}"#;
        let json = format!(
            r#"["v",-1,2,{{"id":"a"}},{{"id":"b","with":{{"x":{{"list":[{{"word":"w"}}]}}}}}},{change}]"#
        );
        assert_eq!(serde_json::to_string(&serde_json::from_str::<Text>(&json).unwrap()).unwrap(), json);
        assert!(serde_json::from_str::<Text>(r#"{"newer":1}"#).is_err());
    }
}
