//! What a caller may do. Every call that reaches a handler carries an [`Access`] among its extensions.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    Full,
    ReadOnly,
}
