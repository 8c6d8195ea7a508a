//! Links to the pages on either side of one in a list.

use tenantry_shared::model::Page;

pub struct Pager {
    pub previous: Option<String>,
    pub next: Option<String>,
}

impl Pager {
    /// `filters` are the rest of the query, each followed by `&`.
    pub fn new(page: Page, more: bool, filters: &str) -> Self {
        let to = |number: i64| format!("?{filters}page={number}");
        Self {
            previous: (page.number > 1).then(|| to(page.number - 1)),
            next: more.then(|| to(page.number + 1)),
        }
    }
}
