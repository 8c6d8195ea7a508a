//! Where a bot's menu button leads.

use crate::config::Config;
use crate::model::bot::Bot;
use crate::model::tenant::Tenant;

impl Bot {
    pub fn menu_url(&self, tenant: &Tenant, config: &Config) -> String {
        let own = || format!("https://{}", config.domains.subdomain(&tenant.slug));
        format!("{}/telegram/", self.mini_app_url.clone().unwrap_or_else(own))
    }
}
