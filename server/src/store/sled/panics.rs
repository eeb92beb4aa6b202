//! sled meets some damage to its files with a panic, which a release build cannot catch.

use std::sync::Once;

/// Makes a panic in sled end the process like any other failure of the store, with one line that says why.
pub(super) fn report_as_damage() {
    static INSTALL: Once = Once::new();
    INSTALL.call_once(|| {
        let usual = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            let in_sled = |place: &std::panic::Location<'_>| {
                place.file().rsplit_once("/sled-0.34.7/").map(|(_, file)| format!("{file}:{}", place.line()))
            };
            let Some(place) = panic.location().and_then(in_sled) else { return usual(panic) };
            // The panic's own message may quote stored values.
            crate::logging::fatal(&anyhow::anyhow!(
                "sled gave up at its {place}, so the data directory is probably damaged; restore a backup"
            ));
            std::process::exit(1);
        }));
    });
}
