//! The engine, held against a naive model of its rules and against named corners.
//!
//! A new rule goes into the model (`stream`, `generators`, `programs`, `windows`) and its inputs into `scenario`;
//! the tests in `properties` then cover it, with restores, as they are.

mod brief;
mod build;
mod calendar;
mod generators;
mod owner;
mod payloads;
mod programs;
mod referee;
mod scenario;
mod stream;
mod windows;

mod corners;
mod properties;
mod rewinds;
mod soup;
mod system_clock;
mod turns;
