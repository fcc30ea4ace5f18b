//! `logout`.

use anyhow::Result;

use crate::cli::output::console;
use crate::salesforce::auth::Credentials;
use crate::settings::Settings;
use crate::support::exit::Exit;

pub async fn run(settings: &Settings) -> Result<Exit> {
    // What is saved is the sign-in of `login`, or the successor of a refresh token in the settings.
    let rotated = match settings.credentials() {
        Ok(Credentials::Refresh { place, .. }) if !settings.uses_saved_login() => Some(place),
        _ => None,
    };
    let mut lines = Vec::new();
    for place in [settings.login_place()].into_iter().chain(rotated).filter(|_| !settings.is_practice()) {
        let _lock = place.lock()?;
        let Some(saved) = place.load()? else { continue };
        // The file stays until the org has revoked its token, so that a failed logout can be run again.
        settings.app_of(&saved)?.revoke(&settings.transport, &saved.token).await?;
        place.remove()?;
        lines.push(format!("Signed out of {}: the token is revoked and deleted.", saved.instance_url));
    }
    if lines.is_empty() {
        lines.push("No sign-in is saved for this org.".into());
    }
    console::tell(Exit::Done, lines)
}
