//! Runs the real `watermarkctl` against the real daemon. The files go by command.

mod support;
