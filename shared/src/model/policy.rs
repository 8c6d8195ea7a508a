//! How a tenant may be paid. Tenantry records it for the host application.

use super::{Decimal, PolicyId, TenantId};
use crate::Timestamp;
use crate::column::record;

record! {
    PaymentPolicy in "payment_policies" {
        id: PolicyId,
        tenant_id: TenantId,
        allowed_rails: Vec<String>,
        default_rail: String,
        disclosure_mode: String,
        escrow_above: Option<Decimal>,
        escrow_categories: Vec<String>,
        created_at: Timestamp,
        updated_at: Timestamp,
    }
}

impl PaymentPolicy {
    pub fn initial(tenant_id: TenantId, rails: &[String], now: Timestamp) -> Self {
        Self {
            id: PolicyId::generate(),
            tenant_id,
            allowed_rails: rails.to_vec(),
            default_rail: rails.first().cloned().unwrap_or_default(),
            disclosure_mode: "strict".into(),
            escrow_above: None,
            escrow_categories: Vec::new(),
            created_at: now,
            updated_at: now,
        }
    }
}
