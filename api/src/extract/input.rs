//! Bodies, queries and path ids, with errors that name the field and the fault.

use std::marker::PhantomData;
use std::time::Duration;

use axum::body::Bytes;
use axum::extract::{FromRequest, FromRequestParts, RawPathParams, Request};
use axum::http::header;
use axum::http::request::Parts;
use futures::StreamExt;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Deserializer};
use serde_json::Value;
use tenantry_shared::model::Page;
use tenantry_shared::model::text::excerpt;
use tenantry_shared::{Error, Reason, Result};

const MAX_BODY_BYTES: usize = 1024 * 1024;
const BODY_TIME_LIMIT: Duration = Duration::from_secs(10);
const MAX_DEPTH: usize = 32;
/// A parsed value takes up to sixteen times the room of its text, and is held while its request runs.
const MAX_VALUES: usize = 10_000;
/// Every ordinary request fits in this, and so is never refused for want of room.
const SMALL_BODY_BYTES: usize = 32 * 1024;
/// Bounds the memory that slow senders of large bodies can hold.
static LARGE_BODIES: tokio::sync::Semaphore = tokio::sync::Semaphore::const_new(32);

/// A body that has not been read yet, so that a caller who is refused costs no memory.
pub struct Body<T>(Request, PhantomData<fn() -> T>);

impl<T, S: Sync> FromRequest<S> for Body<T> {
    type Rejection = std::convert::Infallible;

    async fn from_request(request: Request, _: &S) -> Result<Self, Self::Rejection> {
        Ok(Self(request, PhantomData))
    }
}

impl<T: DeserializeOwned> Body<T> {
    /// Whatever the content type says. An empty body counts as an empty object.
    pub async fn json(self) -> Result<T> {
        typed(parse_json(&read(self.0).await?)?)
    }

    pub async fn form(self) -> Result<T> {
        from_pairs(&read(self.0).await?)
    }
}

pub async fn read(request: Request) -> Result<Bytes> {
    let too_large = || Reason::PayloadTooLarge.because("The body is larger than the limit of 1 MiB.");
    let announced = request
        .headers()
        .get(header::CONTENT_LENGTH)
        .and_then(|length| length.to_str().ok()?.parse::<usize>().ok());
    // A body slightly too large is read up to the limit, so that its sender is ready for the answer.
    if announced.is_some_and(|length| length > 4 * MAX_BODY_BYTES) {
        return Err(too_large());
    }
    let collect = async {
        let (mut frames, mut bytes, mut place) = (request.into_body().into_data_stream(), Vec::new(), None);
        while let Some(frame) = frames.next().await {
            let frame = frame.map_err(|_| Reason::Malformed.because("The body ended early."))?;
            if bytes.len() + frame.len() > MAX_BODY_BYTES {
                return Err(too_large());
            }
            if bytes.len() + frame.len() > SMALL_BODY_BYTES && place.is_none() {
                let busy = |_| {
                    Reason::Unavailable
                        .because("Too many large bodies are arriving at once. Try again in a moment.")
                };
                place = Some(LARGE_BODIES.try_acquire().map_err(busy)?);
            }
            bytes.extend_from_slice(&frame);
        }
        Ok(bytes.into())
    };
    let slow = |_| Reason::RequestTimeout.because("The body did not arrive within 10 seconds.");
    tokio::time::timeout(BODY_TIME_LIMIT, collect).await.map_err(slow)?
}

fn parse_json(bytes: &[u8]) -> Result<Value> {
    let bytes = bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(bytes).trim_ascii();
    let value = serde_json::from_slice(if bytes.is_empty() { b"{}" } else { bytes });
    let value: Value =
        value.map_err(|cause| Reason::Malformed.because(format!("The body is not valid JSON: {cause}.")))?;
    if !value.is_object() {
        return Err(Reason::Malformed.because("The body must be a JSON object."));
    }
    inspect(&value, "The body", 1)?;
    if count(&value) > MAX_VALUES {
        return Err(Reason::PayloadTooLarge.because(format!("The body holds more than {MAX_VALUES} values.")));
    }
    Ok(value)
}

fn count(value: &Value) -> usize {
    1 + match value {
        Value::Array(items) => items.iter().map(count).sum(),
        Value::Object(fields) => fields.values().map(count).sum(),
        _ => 0,
    }
}

/// PostgreSQL cannot store a NUL, so neither database is given one.
fn inspect(value: &Value, field: &str, depth: usize) -> Result<()> {
    match value {
        Value::String(text) => refuse_nul(field, text),
        Value::Array(_) | Value::Object(_) if depth > MAX_DEPTH => {
            Err(Reason::Malformed.because(format!("The body is nested more than {MAX_DEPTH} levels deep.")))
        }
        Value::Array(items) => items.iter().try_for_each(|item| inspect(item, field, depth + 1)),
        Value::Object(fields) => fields.iter().try_for_each(|(name, value)| {
            refuse_nul(field, name).and_then(|()| inspect(value, name, depth + 1))
        }),
        _ => Ok(()),
    }
}

fn refuse_nul(field: &str, text: &str) -> Result<()> {
    if text.contains('\0') {
        Err(Error::invalid(&excerpt(field, 64), "must not contain a NUL character"))
    } else {
        Ok(())
    }
}

fn typed<'de, T: Deserialize<'de>>(from: impl Deserializer<'de>) -> Result<T> {
    serde_path_to_error::deserialize(from)
        .map_err(|error| complaint(&error.path().to_string(), &error.inner().to_string()))
}

fn complaint(path: &str, fault: &str) -> Error {
    let field = excerpt(if path == "." { "The request" } else { path }, 64);
    if let Some(missing) = fault.strip_prefix("missing field `").and_then(|rest| rest.split('`').next()) {
        return Error::invalid(
            &if path == "." { missing.to_owned() } else { format!("{field}.{missing}") },
            "is required",
        );
    }
    // Only what was expected: the value that came may be a secret in the wrong place.
    let complaint = match fault.rsplit_once(", expected ") {
        Some((_, "i64" | "u32" | "u64")) => "must be a whole number in range".into(),
        Some((_, "a sequence")) => "must be an array".into(),
        Some((_, wanted)) if wanted == "a map" || wanted.starts_with("struct") => "must be an object".into(),
        Some((_, wanted)) => format!("must be {wanted}"),
        None if fault.starts_with("must ") => fault.to_owned(),
        None if fault.starts_with("UUID") => "must be a UUID".into(),
        None => format!("is not valid: {}", excerpt(fault, 120)),
    };
    Error::invalid(&field, complaint)
}

/// For a nested struct, which serde would otherwise also fill from an array.
pub fn object<'de, T: DeserializeOwned, D: Deserializer<'de>>(from: D) -> Result<Option<T>, D::Error> {
    let fields = Option::<serde_json::Map<String, Value>>::deserialize(from)?;
    let inner = |error: Error| serde::de::Error::custom(format!("must be a valid object: {error}"));
    fields.map(|fields| typed(Value::Object(fields)).map_err(inner)).transpose()
}

/// For an optional id or amount, which a form sends as `""` when it was left empty.
pub fn unless_blank<'de, T: DeserializeOwned, D: Deserializer<'de>>(from: D) -> Result<Option<T>, D::Error> {
    let given = Option::<Value>::deserialize(from)?;
    let filled = given.filter(|value| value.as_str().is_none_or(|text| !text.trim().is_empty()));
    filled.map(T::deserialize).transpose().map_err(serde::de::Error::custom)
}

/// As [`unless_blank`], in an update: absent keeps the value, and null or blank clears it.
pub fn changed<'de, T: DeserializeOwned, D: Deserializer<'de>>(
    from: D,
) -> Result<Option<Option<T>>, D::Error> {
    unless_blank(from).map(Some)
}

/// A blank value counts as absent.
pub fn from_pairs<T: DeserializeOwned>(encoded: &[u8]) -> Result<T> {
    let mut kept = url::form_urlencoded::Serializer::new(String::new());
    for (name, value) in url::form_urlencoded::parse(encoded).filter(|(_, value)| !value.is_empty()) {
        refuse_nul(&name, &value)?;
        kept.append_pair(&name, &value);
    }
    typed(serde_urlencoded::Deserializer::new(url::form_urlencoded::parse(kept.finish().as_bytes())))
}

pub struct Query<T>(String, PhantomData<fn() -> T>);

impl<T, S: Sync> FromRequestParts<S> for Query<T> {
    type Rejection = std::convert::Infallible;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Self::Rejection> {
        Ok(Self(parts.uri.query().unwrap_or_default().to_owned(), PhantomData))
    }
}

impl<T: DeserializeOwned> Query<T> {
    pub fn parse(&self) -> Result<T> {
        from_pairs(self.0.as_bytes())
    }
}

pub fn in_range(field: &str, value: i64, min: i64, max: i64) -> Result<i64> {
    (min..=max)
        .contains(&value)
        .then_some(value)
        .ok_or_else(|| Error::invalid(field, format!("must be from {min} to {max}")))
}

/// `size` is the name and value of the parameter that gives the page's size.
pub fn page(number: Option<i64>, size: (&str, Option<i64>), default: i64, max: i64) -> Result<Page> {
    Ok(Page {
        number: in_range("page", number.unwrap_or(1), 1, Page::MAX_NUMBER)?,
        size: in_range(size.0, size.1.unwrap_or(default), 1, max)?,
    })
}

#[derive(Deserialize, utoipa::IntoParams)]
#[into_params(parameter_in = Query)]
pub struct Paging {
    #[param(minimum = 1, maximum = 1000000)]
    page: Option<i64>,
    #[param(minimum = 1, maximum = 500)]
    limit: Option<i64>,
}

impl Paging {
    pub const MAX: i64 = 500;

    pub fn page(&self, default_size: i64) -> Result<Page> {
        page(self.page, ("limit", self.limit), default_size, Self::MAX)
    }
}

/// The path's parameters.
pub struct Ids(Option<RawPathParams>);

impl<S: Sync> FromRequestParts<S> for Ids {
    type Rejection = std::convert::Infallible;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Self::Rejection> {
        Ok(Self::of(parts).await)
    }
}

impl Ids {
    pub async fn of(parts: &mut Parts) -> Self {
        Self(RawPathParams::from_request_parts(parts, &()).await.ok())
    }

    /// Empty if it is not text that we could store.
    pub fn text(&self, name: &str) -> &str {
        let found = self.0.iter().flatten().find(|(key, value)| *key == name && !value.contains('\0'));
        found.map_or("", |(_, value)| value)
    }

    /// A malformed id names nothing, so it is refused as `missing`.
    pub fn get<T: std::str::FromStr>(&self, name: &str, missing: Reason) -> Result<T> {
        self.text(name).parse().map_err(|_| missing.because(format!("The {name} in the path is not a UUID.")))
    }
}
