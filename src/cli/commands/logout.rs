//! `logout`: revokes the saved token, and deletes it.

use anyhow::Result;

use crate::cli::output::console;
use crate::salesforce::auth::Credentials;
use crate::settings::Settings;
use crate::settings::sign_in::SignIn;
use crate::support::exit::Exit;

pub async fn run(settings: &Settings) -> Result<Exit> {
    // A token can be saved in two places. One is where `login` saves it. The other is for a refresh token in the
    // settings: if the org rotates that token, its successor is saved.
    let sign_in = SignIn::of(settings);
    let mut places = vec![sign_in.login_place()];
    if let Ok(Credentials::Refresh { place, .. }) = sign_in.credentials()
        && !sign_in.uses_saved_login()
    {
        places.push(place);
    }
    if settings.is_practice() {
        places.clear();
    }
    let mut lines = Vec::new();
    for place in places {
        let _lock = place.lock()?;
        let Some(saved) = place.load()? else { continue };
        // The file stays until the org has revoked its token, so that a failed logout can be run again.
        sign_in.app_of(&saved)?.revoke(&settings.transport, &saved.token).await?;
        place.remove()?;
        lines.push(format!("Signed out of {}: the token is revoked and deleted.", saved.instance_url));
    }
    if lines.is_empty() {
        lines.push("No sign-in is saved for this org.".into());
    }
    console::tell(Exit::Done, lines)
}
