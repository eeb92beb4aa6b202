//! Why a definition, a batch or a stored record is not taken.

/// A request that can never succeed.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{field}: {why}")]
pub struct Invalid {
    /// The path to the field at fault, such as `batch.events[3].values`.
    pub field: String,
    pub why: String,
}

impl Invalid {
    #[cold]
    pub fn new(field: impl Into<String>, why: impl Into<String>) -> Self {
        Self { field: field.into(), why: why.into() }
    }

    /// The same fault, seen from the message that holds the field as `parent`.
    #[cold]
    pub(crate) fn within(self, parent: impl std::fmt::Display) -> Self {
        let dot = if self.field.is_empty() { "" } else { "." };
        Self { field: format!("{parent}{dot}{}", self.field), why: self.why }
    }
}

/// Why a batch was refused. None of it has been applied.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Refusal {
    #[error(transparent)]
    Invalid(#[from] Invalid),
    #[error("the stream has finished and takes no new batches; create another stream")]
    Finished,
}

/// A state record that no engine can have written.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Damage(pub(crate) &'static str);
