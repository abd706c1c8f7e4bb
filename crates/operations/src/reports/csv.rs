//! The CMS-0057-F figures as a file for spreadsheets.

use super::{CmsReport, Figures};

const COLUMNS: &str = "payer_id,payer_name,year,urgency,requests,approved,partly_approved,denied,\
    not_required,cancelled,pending,overdue,decided_late,approved_percent,denied_percent,\
    mean_hours_to_decision,median_hours_to_decision";

impl CmsReport {
    /// One row for each payer, year and urgency.
    pub fn to_csv(&self) -> String {
        // Without a byte order mark Excel does not read UTF-8.
        let mut csv = format!("\u{feff}{COLUMNS}\r\n");
        for row in &self.payers {
            let (id, name, year) = (text_cell(&row.payer_id), text_cell(&row.payer_name), row.year);
            for (urgency, figures) in [("standard", &row.standard), ("expedited", &row.expedited)] {
                csv += &format!("{id},{name},{year},{urgency},{}\r\n", number_cells(figures));
            }
        }
        csv
    }
}

fn number_cells(figures: &Figures) -> String {
    let counts = [
        figures.requests,
        figures.approved,
        figures.partly_approved,
        figures.denied,
        figures.not_required,
        figures.cancelled,
        figures.pending,
        figures.overdue,
        figures.decided_late,
    ];
    let measures = [
        figures.approved_percent,
        figures.denied_percent,
        figures.mean_hours_to_decision,
        figures.median_hours_to_decision,
    ];
    let measures = measures.map(|value| value.map(|value| value.to_string()).unwrap_or_default());
    [&counts.map(|count| count.to_string())[..], &measures].concat().join(",")
}

/// Text that no spreadsheet takes for a formula, even one that splits the line at semicolons.
fn text_cell(text: &str) -> String {
    let mut cell = String::from('"');
    let mut may_start_cell = true;
    for letter in text.chars() {
        if may_start_cell && "=+-@＝＋－＠".contains(letter) {
            cell.push('\'');
        }
        match letter {
            '"' => cell.push_str("\"\""),
            _ if letter.is_control() => cell.push(' '),
            _ => cell.push(letter),
        }
        let is_padding = letter.is_whitespace() || letter.is_control() || letter == '"';
        may_start_cell = letter == ';' || (may_start_cell && is_padding);
    }
    cell + "\""
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_stays_text() {
        for (text, cell) in [
            ("Blue-Cross, Inc.", r#""Blue-Cross, Inc.""#),
            (r#"=HYPERLINK("x")"#, r#""'=HYPERLINK(""x"")""#),
            ("\t+1", r#"" '+1""#),
            ("-1", r#""'-1""#),
            ("a;@SUM(1)", r#""a;'@SUM(1)""#),
            ("a\r\nb", r#""a  b""#),
        ] {
            assert_eq!(text_cell(text), cell);
        }
    }
}
