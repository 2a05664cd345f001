//! Markdown tables that also line up in a terminal.

/// Each row pairs the columns' headings with its cells.
pub fn markdown(rows: &[Vec<(&str, String)>]) -> String {
    let Some(first) = rows.first() else { return String::new() };
    let width = |column: usize| rows.iter().map(|row| row[column].1.len()).fold(first[column].0.len(), usize::max);
    let line = |cell: &dyn Fn(usize) -> String| {
        let cells = (0..first.len()).map(|column| format!("| {:1$} ", cell(column), width(column)));
        cells.collect::<String>() + "|\n"
    };
    let mut text = line(&|column| first[column].0.into()) + &line(&|column| "-".repeat(width(column)));
    text.extend(rows.iter().map(|row| line(&|column| row[column].1.clone())));
    text
}

/// A figure that misses its target is bold.
pub fn marked(figure: String, meets_target: bool) -> String {
    if meets_target { figure } else { format!("**{figure}**") }
}

/// Judges the figure as it is shown.
pub fn is_within(ratio: f64, most: f64) -> bool {
    (ratio * 100.0).round() <= (most * 100.0).round()
}

pub fn against(ratio: f64, most: f64) -> String {
    marked(format!("{ratio:.2}"), is_within(ratio, most))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn columns_line_up_and_misses_are_bold() {
        let rows =
            [("a", 1.104), ("b", 1.2)].map(|(name, ratio)| vec![("Name", name.into()), ("R", against(ratio, 1.1))]);
        assert_eq!(
            markdown(&rows),
            "| Name | R        |\n| ---- | -------- |\n| a    | 1.10     |\n| b    | **1.20** |\n"
        );
    }
}
