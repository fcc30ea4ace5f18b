//! `completions` and `man`. Both are generated from the definition of the command line.

use anyhow::Result;

use clap_mangen::Man;

use crate::cli::output::console;
use crate::support::exit::Exit;

pub fn completions(shell: clap_complete::Shell, mut root: clap::Command) -> Result<Exit> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut root, "placeorder", &mut script);
    console::print(script).map(|()| Exit::Done)
}

/// One page, with a section for each command.
pub fn man(root: clap::Command) -> Result<Exit> {
    let mut page = Vec::new();
    let man = Man::new(root.clone());
    for render in
        [Man::render_title, Man::render_name_section, Man::render_synopsis_section, Man::render_options_section]
    {
        render(&man, &mut page)?;
    }
    for command in root.get_subcommands() {
        add_command("placeorder", command, &mut page)?;
    }
    man.render_extra_section(&mut page)?;
    console::print(page).map(|()| Exit::Done)
}

fn add_command(parent: &str, command: &clap::Command, page: &mut Vec<u8>) -> Result<()> {
    let name = format!("{parent} {}", command.get_name());
    let man = Man::new(command.clone().bin_name(&name).disable_help_flag(true));
    let mut section = Vec::new();
    for render in [Man::render_synopsis_section, Man::render_description_section, Man::render_options_section] {
        render(&man, &mut section)?;
    }
    // In roff, `.SH` starts a section and `.PP` a paragraph. The command gets one section, so its headings go.
    page.extend(format!(".SH \"{}\"\n", name.to_uppercase()).bytes());
    for line in String::from_utf8_lossy(&section).lines() {
        let line = if line.starts_with(".SH") { ".PP" } else { line };
        page.extend(line.bytes());
        page.push(b'\n');
    }
    for subcommand in command.get_subcommands() {
        add_command(&name, subcommand, page)?;
    }
    Ok(())
}
