//! The errors that callers see: a standard code, a message that says what to do, and standard details.

use tonic::{Code, Status};
use tonic_types::{ErrorDetails, StatusExt};
use watermark_engine::{Invalid, Refusal};

use crate::store::StoreError;

/// Clients drop a status whose headers pass 8 KiB, and a message may quote users' text.
const MESSAGE_BYTES: usize = 900;

fn clipped(mut text: String) -> String {
    if text.len() > MESSAGE_BYTES {
        text.truncate(text.floor_char_boundary(MESSAGE_BYTES));
        text.push_str("...");
    }
    text
}

pub fn invalid(Invalid { field, why }: Invalid) -> Status {
    let (field, why) = (clipped(field), clipped(why));
    let message = format!("{field}: {why}");
    Status::with_error_details(Code::InvalidArgument, message, ErrorDetails::with_bad_request_violation(field, why))
}

pub fn invalid_field(field: &str, why: impl Into<String>) -> Status {
    invalid(Invalid::new(field, why))
}

pub fn check_name(field: &str, name: &str) -> Result<(), Status> {
    watermark_engine::check_name(field, name).map_err(invalid)
}

/// Checks a name that may be left empty.
pub fn optional_name(field: &str, name: String) -> Result<Option<String>, Status> {
    (!name.is_empty()).then(|| check_name(field, &name).map(|()| name)).transpose()
}

pub fn refused(refusal: Refusal) -> Status {
    match refusal {
        Refusal::Invalid(fault) => invalid(fault),
        Refusal::Finished => precondition("FINISHED", "stream", refusal.to_string()),
    }
}

pub fn precondition(kind: &str, subject: &str, message: String) -> Status {
    let details = ErrorDetails::with_precondition_failure_violation(kind, subject, &message);
    Status::with_error_details(Code::FailedPrecondition, message, details)
}

pub fn not_found(kind: &str, name: &str, advice: &str) -> Status {
    let message = format!("there is no {kind} named {name:?}; {advice}");
    Status::with_error_details(Code::NotFound, message, ErrorDetails::with_resource_info(kind, name, "", ""))
}

pub fn already_exists(kind: &str, name: &str, differences: &str) -> Status {
    let differences = clipped(differences.into());
    let message =
        format!("the {kind} {name:?} exists and differs: {differences}; use another name, or delete it first");
    Status::with_error_details(Code::AlreadyExists, message, ErrorDetails::with_resource_info(kind, name, "", ""))
}

/// Lack of room, which may pass. `flag` sets the limit.
pub fn exhausted(flag: &str, cause: String, way_out: &str) -> Status {
    let message = format!("{cause} ({flag}); {way_out}");
    let mut details = ErrorDetails::with_quota_failure_violation(flag, cause);
    details.set_retry_info(Some(std::time::Duration::from_secs(1)));
    Status::with_error_details(Code::ResourceExhausted, message, details)
}

pub fn stopping() -> Status {
    Status::unavailable("the daemon is stopping; connect again, and resend what it has not confirmed")
}

pub fn moving(stream: &str) -> Status {
    Status::unavailable(format!(
        "the stream {stream:?} is changing its owner; call again, and resend what has not been confirmed"
    ))
}

impl From<StoreError> for Status {
    fn from(error: StoreError) -> Self {
        match error {
            StoreError::Damaged(_) => Self::data_loss(error.to_string()),
            StoreError::Trimmed => Self::out_of_range(error.to_string()),
            StoreError::Io(_) | StoreError::Fenced => {
                Self::unavailable(format!("{error}; resend what has not been confirmed"))
            }
        }
    }
}
