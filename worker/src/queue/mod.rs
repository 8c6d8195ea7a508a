//! Gets due work out of the database and runs it.

mod attempt;
pub mod runner;
pub mod scheduler;
mod wakeups;
