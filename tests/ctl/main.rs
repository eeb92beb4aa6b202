//! Runs the real `watermarkctl` against the real daemon. The files go by command.

mod apply;
mod connecting;
mod demo;
mod fixture;
mod manners;
mod page;
mod resources;
mod send;
mod steering;
mod support;
mod tail;
