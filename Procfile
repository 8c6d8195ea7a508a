release: tenantry migrate
web: TENANTRY_HOST=0.0.0.0 tenantry api
worker: tenantry worker
