//! `/docs`: the OpenAPI document as a page, rendered here so that it needs no script and no CDN.

use std::collections::BTreeMap;

use askama::Template;
use axum::http::StatusCode;
use axum::response::Response;
use serde_json::Value;

const FIRST_GROUP: &str = "Tenants API";

#[derive(Template)]
#[template(path = "reference.html")]
struct Reference {
    groups: Vec<(String, Vec<Operation>)>,
}

struct Operation {
    id: String,
    method: String,
    path: String,
    summary: String,
    description: String,
    public: bool,
    /// A heading, and the fields under it.
    parts: Vec<(String, Vec<Field>)>,
    errors: String,
}

struct Field {
    /// With its parents: `data.records[].host`.
    name: String,
    kind: String,
    required: bool,
    description: String,
}

fn text(value: &Value) -> String {
    value.as_str().unwrap_or_default().to_owned()
}

fn entries(value: &Value) -> impl Iterator<Item = (&String, &Value)> {
    value.as_object().into_iter().flatten()
}

fn items(value: &Value) -> impl Iterator<Item = &Value> {
    value.as_array().into_iter().flatten()
}

pub fn show(document: &Value) -> Response {
    let mut groups = BTreeMap::<String, Vec<Operation>>::new();
    for (path, item) in entries(&document["paths"]) {
        for (method, described) in entries(item) {
            groups
                .entry(text(&described["tags"][0]))
                .or_default()
                .push(operation(document, path, method, described));
        }
    }
    let mut groups: Vec<_> = groups.into_iter().collect();
    groups.sort_by_key(|(name, _)| name != FIRST_GROUP);
    super::html(StatusCode::OK, &Reference { groups })
}

fn operation(document: &Value, path: &str, method: &str, described: &Value) -> Operation {
    let body = |holder: &Value| fields(document, &holder["content"]["application/json"]["schema"], "");
    let query =
        items(&described["parameters"]).filter(|parameter| parameter["in"] == "query").map(|parameter| {
            Field {
                name: text(&parameter["name"]),
                kind: kind(resolve(document, &parameter["schema"])),
                required: parameter["required"] == true,
                description: text(&parameter["description"]),
            }
        });
    let mut parts = vec![
        ("Query".to_owned(), query.collect::<Vec<_>>()),
        ("Body".into(), body(&described["requestBody"])),
    ];
    let (successes, errors): (Vec<_>, Vec<_>) =
        entries(&described["responses"]).partition(|(status, _)| status.as_str() < "400");
    parts.extend(successes.iter().map(|(status, response)| (format!("Response {status}"), body(response))));
    parts.extend(errors.first().map(|(_, response)| ("Any error".into(), body(response))));
    parts.retain(|(_, fields)| !fields.is_empty());
    Operation {
        id: text(&described["operationId"]),
        method: method.to_uppercase(),
        path: path.into(),
        summary: text(&described["summary"]),
        description: text(&described["description"]),
        public: items(&described["security"]).any(|need| entries(need).next().is_none()),
        errors: errors.iter().map(|(status, _)| status.as_str()).collect::<Vec<_>>().join(", "),
        parts,
    }
}

/// Follows a reference, and looks through "this or null".
fn resolve<'a>(document: &'a Value, schema: &'a Value) -> &'a Value {
    let referred =
        schema["$ref"].as_str().and_then(|reference| document.pointer(reference.trim_start_matches('#')));
    referred
        .or_else(|| items(&schema["oneOf"]).find(|choice| choice["type"] != "null"))
        .map_or(schema, |inner| resolve(document, inner))
}

fn kind(schema: &Value) -> String {
    let listed = |values: &Value| items(values).map(text).collect::<Vec<_>>().join(" | ");
    [listed(&schema["enum"]), text(&schema["format"]), text(&schema["type"]), listed(&schema["type"])]
        .into_iter()
        .find(|kind| !kind.is_empty())
        .unwrap_or("object".into())
}

fn fields(document: &Value, schema: &Value, prefix: &str) -> Vec<Field> {
    let schema = resolve(document, schema);
    let mut found: Vec<_> = items(&schema["allOf"]).flat_map(|part| fields(document, part, prefix)).collect();
    for (name, property) in entries(&schema["properties"]) {
        let inner = resolve(document, property);
        let described = [property]
            .into_iter()
            .chain(items(&property["oneOf"]))
            .find(|one| one["description"].is_string());
        let required = items(&schema["required"]).any(|one| one == name);
        found.push(Field {
            name: format!("{prefix}{name}"),
            kind: kind(inner),
            required,
            description: described.map(|one| text(&one["description"])).unwrap_or_default(),
        });
        found.extend(match &inner["items"] {
            Value::Null => fields(document, inner, &format!("{prefix}{name}.")),
            each => fields(document, each, &format!("{prefix}{name}[].")),
        });
    }
    found
}
