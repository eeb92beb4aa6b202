//! How a command's error reaches the user: as one line, with the flag to look at where there is one.

use std::error::Error as _;
use std::io;
use std::process::ExitCode;

use watermark_client::{Code, Error, Status};

use crate::show;

/// The daemon's advice names a call. A user of this program needs the command.
const ADVICE: [(&str, &str); 5] = [
    ("RegisterStrategy adds one", "`watermarkctl create strategy` adds one"),
    ("CreateStream adds one", "`watermarkctl create stream` adds one"),
    ("Open or Subscribe with its name creates one", "`watermarkctl get subscriptions` lists them"),
    ("DeleteSubscription frees one", "`watermarkctl delete subscription` frees one"),
    ("Acknowledge them, or call DeleteSubscription", "read them, or run `watermarkctl delete subscription`"),
];

pub fn report(error: &anyhow::Error) -> ExitCode {
    // The reader, such as `head`, has all that it wants.
    if error.downcast_ref::<io::Error>().is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe) {
        return ExitCode::SUCCESS;
    }
    let describe = |link: &(dyn std::error::Error + 'static)| link.downcast_ref().map_or(link.to_string(), of_client);
    show::note(format!("error: {}", error.chain().map(describe).collect::<Vec<_>>().join(": ")));
    ExitCode::FAILURE
}

/// Whether the daemon refused a request with this code.
pub fn has_code(error: &anyhow::Error, code: Code) -> bool {
    error.downcast_ref::<Error>().is_some_and(|error| error.code() == code)
}

/// Turns `NOT_FOUND` into `None`.
pub fn if_found<T>(result: anyhow::Result<T>) -> anyhow::Result<Option<T>> {
    match result {
        Err(error) if has_code(&error, Code::NotFound) => Ok(None),
        result => result.map(Some),
    }
}

fn of_client(error: &Error) -> String {
    match error {
        Error::Status(status) => of_status(status),
        Error::GaveUp { after, cause } => format!("gave up after {}: {}", show::duration(*after), of_status(cause)),
        Error::Connect { reason, .. } if reason.contains("certificate") => {
            format!("{error}; check --tls-ca and --tls-server-name")
        }
        Error::Connect { .. } => format!("{error}; check that it runs, and --server"),
        error => error.to_string(),
    }
}

fn of_status(status: &Status) -> String {
    // Only a status that was made on this side, from a broken transport, has a source.
    if let Some(cause) = std::iter::successors(status.source(), |cause| (*cause).source()).last() {
        return format!(
            "the connection to the daemon broke: {cause}; if it uses TLS, check --tls-ca, --tls-cert and --tls-key"
        );
    }
    match status.code() {
        Code::Unauthenticated if status.message().contains("certificate") => {
            format!("{}; see --tls-cert and --tls-key", status.message())
        }
        Code::Unauthenticated => format!("{}; see --token-file and --token", status.message()),
        Code::Unimplemented => {
            "the server does not know this call; check that --server is watermarkd's gRPC port".into()
        }
        code if status.message().is_empty() => code.description().into(),
        _ => ADVICE.iter().fold(status.message().into(), |message, (call, command)| message.replace(call, command)),
    }
}
