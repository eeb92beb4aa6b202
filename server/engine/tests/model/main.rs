//! The engine, held against a naive model of its rules and against named corners.
//!
//! A new rule goes into the model (`stream`, `generators`, `windows`) and its inputs into `scenario`;
//! the tests in `properties` then cover it, with restores, as they are.

mod brief;
mod build;
mod generators;
mod owner;
mod scenario;
mod stream;
mod windows;

mod corners;
mod properties;
mod system_clock;
