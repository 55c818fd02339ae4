//! `cantle inspect`.

use std::process::ExitCode;

use cantle::Result;
use cantle::data::{ColumnSummary, Inspection, Note};
use serde_json::json;

use super::arguments::Inspect;
use super::console::{print, say, warnings};

/// Characters of a column's name that the table shows.
const NAME_WIDTH: usize = 40;

pub fn run(arguments: &Inspect) -> Result<ExitCode> {
    let found =
        arguments.columns.reader(&arguments.layout, arguments.loss).skip_unused_indices().inspect(&arguments.file)?;
    let printed = if arguments.json {
        let fields = json!({
            "rows": found.rows,
            "features": found.features,
            "classes": found.classes,
            "columns": found.columns,
            "notes": decisions(&found).collect::<Vec<_>>(),
            "warnings": warnings(&arguments.file, &found.notes),
            "errors": found.errors,
        });
        print(format!("{fields}\n"))?
    } else {
        print(text(&found))?
    };
    found.errors.iter().for_each(|error| say(format_args!("error: {error}")));
    Ok(if found.errors.is_empty() { printed } else { ExitCode::from(2) })
}

fn decisions(found: &Inspection) -> impl Iterator<Item = String> {
    found.notes.iter().filter(|note| matches!(note, Note::Decision(_))).map(Note::to_string)
}

fn text(found: &Inspection) -> String {
    let mut text: String = decisions(found).map(|decision| decision + "\n").collect();
    text += &format!("{} rows, {} features\n", found.rows, found.features);
    if !found.columns.is_empty() {
        text += &format!("\n{}", table(&found.columns));
    }
    let warnings = found.notes.iter().filter(|note| matches!(note, Note::Warning(_)));
    text.extend(warnings.map(|warning| format!("\nwarning: {warning}\n")));
    text
}

fn table(columns: &[ColumnSummary]) -> String {
    let name = |column: &ColumnSummary| column.name.replace(char::is_control, " ").chars().take(NAME_WIDTH).collect();
    let names: Vec<String> = columns.iter().map(name).collect();
    let width = names.iter().map(|name| name.chars().count()).fold("name".len(), usize::max);
    let mut text = format!("column  {:width$}  role            type      missing  features  values\n", "name");
    for (column, name) in columns.iter().zip(names) {
        let ColumnSummary { number, features, values, .. } = column;
        let [role, content] = [json!(column.role), json!(column.content)].map(|word| word.as_str().map(String::from));
        let role = role.unwrap_or_default() + if column.is_group { ", group" } else { "" };
        let content = content.unwrap_or_default();
        let missing = 100.0 * column.missing;
        let doubt = if column.doubts.is_empty() { "" } else { "  <- see below" };
        text +=
            &format!("{number:6}  {name:width$}  {role:15} {content:8}{missing:8.1}%{features:10}  {values}{doubt}\n");
    }
    text
}
