//! Drives the real daemon, one child process for each test. The files go by behaviour, and make one binary so that the
//! suite links once.

mod bad_input;
mod calls;
mod catalogue;
mod conformance;
mod discovery;
mod intervals;
mod logging;
mod producers;
mod quiet_time;
mod reading;
mod restarts;
mod startup;
mod storage;
mod support;
