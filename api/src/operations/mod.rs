//! Routes for the machinery around Tenantry: load balancers, the edge and monitoring.

mod edge;
mod health;

use crate::Routes;

pub fn routes() -> Routes {
    health::routes().merge(edge::routes())
}
