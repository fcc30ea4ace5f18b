//! The manual says what the binary does.

use crate::harness::*;

pub fn page(name: &str) -> String {
    format!("{}/{name}", env!("CARGO_MANIFEST_DIR"))
}

/// The help of a command and of each below it, with the options that all share told only at the top.
fn reference(desk: &Desk, command: &str) -> String {
    let help = desk.run(&format!("{command} -h")).exits(0).stdout;
    let shown = if command.is_empty() { &help } else { help.split("\nGlobal options:").next().unwrap() };
    let lines: Vec<&str> =
        shown.lines().map(str::trim_end).filter(|line| command.is_empty() || !line.contains("Print help")).collect();
    let own = format!(
        "\n## placeorder{command}\n\n```text\n{}\n```\n",
        lines.join("\n").trim_end_matches("\nOptions:").trim_end()
    );
    let listed = help.split_once("Commands:\n").map_or("", |(_, rest)| rest.split("\n\n").next().unwrap());
    let below = listed.lines().filter_map(|line| line.split_whitespace().next()).filter(|name| *name != "help");
    below.fold(own, |all, name| all + &reference(desk, &format!("{command} {name}")))
}

#[test]
fn the_command_reference_is_current() {
    let expected = format!(
        "# Commands\n\nThis page is the binary's own help. `UPDATE_DOCS=1 cargo test docs` writes it again.\n{}",
        reference(&Desk::new(), "")
    );
    if std::env::var_os("UPDATE_DOCS").is_some() {
        std::fs::write(page("docs/commands.md"), &expected).unwrap();
    }
    assert_eq!(
        std::fs::read_to_string(page("docs/commands.md")).unwrap(),
        expected,
        "run `UPDATE_DOCS=1 cargo test docs`"
    );
}

#[test]
fn the_example_settings_and_mappings_load() {
    let desk = Desk::new();
    let example = desk.run("sample placeorder.toml").stdout;
    // With every setting above the orgs switched on, too.
    let (top, orgs) = example.split_once("[orgs.").unwrap();
    let all_on: String = top
        .lines()
        .filter(|line| line.contains(" = ") && !line.contains("mapping"))
        .map(|line| format!("{}\n", &line[2..]))
        .collect();
    for settings in [example.clone(), format!("{all_on}[orgs.{orgs}")] {
        desk.write("placeorder.toml", settings);
        desk.check(orders(1, 1), "").exits(0);
    }
    for map_file in ["loader-Account.csv", "loader-Product2.csv"] {
        desk.write(map_file, case(&format!("exports/{map_file}")));
    }
    for mapping in std::fs::read_dir(page("config/mappings")).unwrap() {
        std::fs::copy(mapping.unwrap().path(), desk.path("map.toml")).unwrap();
        desk.check("[]", "--mapping map.toml").exits(0);
    }
}

/// A page's fenced blocks of one language, each with the name that follows that.
pub fn blocks<'t>(text: &'t str, language: &str) -> Vec<(&'t str, &'t str)> {
    let fenced =
        text.split("```").skip(1).step_by(2).filter_map(|block| block.strip_prefix(language)?.split_once('\n'));
    fenced.map(|(name, content)| (name.trim(), content)).collect()
}

#[test]
fn each_recipe_leaves_what_it_shows() {
    let text = std::fs::read_to_string(page("docs/recipes.md")).unwrap();
    let (usual, recipes) = text.split_once("\n## ").unwrap();
    side_by_side(recipes.split("\n## "), |recipe| {
        let (world, own) = (crate::exports::with_exports(), blocks(recipe, "toml")[0].1);
        let is_mapped = |line: &&str| own.split("[[").next().unwrap().contains(line.split(" = ").next().unwrap());
        let usual: Vec<&str> = blocks(usual, "toml")[0].1.lines().filter(|line| !is_mapped(line)).collect();
        world.write("map.toml", own.replace("[fields]", &format!("[fields]\n{}", usual.join("\n"))));
        blocks(recipe, "csv").iter().for_each(|(name, content)| world.write(name, content));
        let files: Vec<&str> =
            blocks(recipe, "csv").iter().map(|(name, _)| *name).filter(|name| !own.contains(name)).collect();
        crate::exports::import_twice(&world, &files.join(" "), "map.toml");
        assert_eq!(
            world.org.lines("Product2.ProductCode,Quantity,UnitPrice"),
            Vec::from_iter(blocks(recipe, "text")[0].1.lines())
        );
    });
}

#[test]
fn the_mappings_of_the_manual_load() {
    let (desk, text) = (Desk::new(), std::fs::read_to_string(page("docs/mapping.md")).unwrap());
    desk.write("map.toml", blocks(&text, "toml").iter().map(|(_, mapping)| *mapping).collect::<String>());
    desk.check("[]", "--mapping map.toml").exits(0);
}

#[test]
fn completions_and_the_man_page_know_every_flag() {
    let desk = Desk::new();
    for shell in ["bash", "zsh", "fish"] {
        desk.run(&format!("completions {shell}")).exits(0).says("max-errors");
    }
    desk.run("man").exits(0).says(".TH placeorder 1").says("PLACEORDER PRACTICE SEED").says("max\\-errors").says("75");
}
