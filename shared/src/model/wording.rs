//! Fits values into the sentences that we store and show.

/// Makes text from an outside system safe to store and short enough to show.
pub fn excerpt(text: &str, max: usize) -> String {
    let mut clean = text.trim().chars().map(|c| if c.is_control() { ' ' } else { c });
    let kept: String = clean.by_ref().take(max).collect();
    if clean.next().is_some() { kept + "…" } else { kept }
}

/// `a`, `a and b`, `a, b and c`.
pub fn listed<T: ToString>(items: impl IntoIterator<Item = T>) -> String {
    let mut items: Vec<_> = items.into_iter().map(|item| item.to_string()).collect();
    match items.pop() {
        Some(last) if !items.is_empty() => format!("{} and {last}", items.join(", ")),
        last => last.unwrap_or_default(),
    }
}

/// The innermost cause, which says what happened and never holds a URL.
pub fn root_cause(error: &dyn std::error::Error) -> String {
    error.source().map_or_else(|| error.to_string(), root_cause)
}
