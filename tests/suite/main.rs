//! Drives the real daemon, one child process for each test. The files go by behaviour, and make one binary so that the
//! suite links once.

mod alone;
mod backup;
mod bad_input;
mod calls;
mod catalogue;
mod client_crate;
mod conformance;
mod connections;
mod damage;
mod discovery;
mod features;
mod intervals;
mod limits;
mod logging;
mod monitoring;
mod producers;
mod quiet_time;
mod reading;
mod recipes;
mod restarts;
mod room;
mod security;
mod shutdown;
mod startup;
mod storage;
mod store;
mod subscriptions;
mod support;
mod test_daemon;
mod waiting;
