//! `completions` and `man`.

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
    // The command's own headings become paragraphs of its section.
    let body = String::from_utf8_lossy(&section)
        .lines()
        .map(|line| if line.starts_with(".SH") { ".PP\n".into() } else { format!("{line}\n") })
        .collect::<String>();
    page.extend(format!(".SH \"{}\"\n{body}", name.to_uppercase()).bytes());
    command.get_subcommands().try_for_each(|below| add_command(&name, below, page))
}
