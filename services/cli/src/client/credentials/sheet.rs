//! Reading users' accounts from CSV. It has no I/O, and no mistake quotes a cell.

use std::collections::HashMap;

use rollcall_protocol::client::CredentialOrder;
use rollcall_text::table::{Record, Table, is_rounded};
use rollcall_text::{Mistake, closest, tidy};

const HEADINGS: [(&str, Column); 5] = [
    ("app", Column::App),
    ("user", Column::User),
    ("account", Column::Account),
    ("password", Column::Password),
    ("notes", Column::Notes),
];
/// What a spreadsheet makes of a password that it takes for a formula.
const ERRORS: [&str; 7] = ["#NAME?", "#VALUE!", "#REF!", "#DIV/0!", "#NUM!", "#N/A", "#ERROR!"];

#[derive(Clone, Copy, PartialEq)]
enum Column {
    App,
    User,
    Account,
    Password,
    Notes,
}

/// Each order with its line. `app` stands for an empty or missing cell.
pub(super) fn read(text: &str, app: Option<&str>) -> Result<Vec<(u32, CredentialOrder)>, Vec<Mistake>> {
    let whole = |message: &str| vec![Mistake::new(message)];
    let table = Table::find(text, |cell| called(cell) == Some(Column::Password));
    let table = table.ok_or_else(|| whole("no row names the columns; begin with app,user,account,password"))?;
    let columns =
        columns(&table.header, app.is_some()).map_err(|why| vec![Mistake::on_line(table.header.line, why)])?;
    let (mut orders, mut mistakes, mut lines) = (Vec::new(), Vec::new(), HashMap::new());
    for record in table.rows() {
        let checked = order(&record, &columns, app).and_then(|order| {
            match lines.insert((order.app.clone(), order.user.to_lowercase(), order.account.clone()), record.line) {
                Some(line) => {
                    Err(Mistake::new(format!("line {line} has the same account of the same user; remove one")))
                }
                None => Ok(order),
            }
        });
        match checked {
            Ok(order) => orders.push((record.line, order)),
            Err(mistake) => mistakes.push(Mistake { line: record.line, ..mistake }),
        }
    }
    match (mistakes.is_empty(), orders.is_empty()) {
        (false, _) => Err(mistakes),
        (true, true) => Err(whole("the file has no accounts; add a row for each beneath the headings")),
        (true, false) => Ok(orders),
    }
}

fn called(heading: &str) -> Option<Column> {
    HEADINGS.into_iter().find(|(name, _)| name.eq_ignore_ascii_case(heading.trim())).map(|(_, column)| column)
}

fn columns(header: &Record, has_app: bool) -> Result<Vec<Option<Column>>, String> {
    let mut columns = Vec::new();
    for (number, heading) in (1..).zip(&header.cells) {
        let column = called(heading);
        if column.is_none() && !heading.trim().is_empty() {
            let hint = closest(heading, HEADINGS.map(|(name, _)| name)).map(|name| format!("did you mean {name}? "));
            let known = "the headings are app, user (in the realm), account (in the app), password and notes";
            return Err(format!("column {number} has an unknown heading; {}{known}", hint.unwrap_or_default()));
        }
        if column.is_some() && columns.contains(&column) {
            return Err(format!("column {number} has the heading of an earlier one; remove one"));
        }
        columns.push(column);
    }
    match () {
        () if !columns.contains(&Some(Column::User)) => Err("there is no column user; add it".into()),
        () if !has_app && !columns.contains(&Some(Column::App)) => {
            Err("there is no column app; add it, or --app".into())
        }
        () => Ok(columns),
    }
}

fn order(record: &Record, columns: &[Option<Column>], app: Option<&str>) -> Result<CredentialOrder, Mistake> {
    let mut order = CredentialOrder { app: app.unwrap_or_default().to_owned(), ..CredentialOrder::default() };
    let take = |column: &Column, cell: &str| {
        match column {
            _ if cell.is_empty() => {}
            Column::App => order.app = tidy(cell),
            Column::User => order.user = tidy(cell),
            Column::Account => order.account = tidy(cell),
            Column::Password => order.password = password(cell).map_err(|why| Mistake::new(why).under("password"))?,
            Column::Notes => {}
        }
        Ok(())
    };
    record.read(columns, |column| matches!(column, Column::User | Column::Account), take)?;
    if order.account.is_empty() {
        order.account.clone_from(&order.user);
    }
    let cells = [("app", order.app.len()), ("user", order.user.len()), ("password", order.password.len())];
    match cells.into_iter().find(|(_, length)| *length == 0) {
        Some((name, _)) => Err(Mistake::new("this cell is empty; fill it in, or remove the row").under(name)),
        None => Ok(order),
    }
}

fn password(cell: &str) -> Result<String, &'static str> {
    if is_rounded(cell) || ERRORS.contains(&cell) {
        Err("a spreadsheet has made this a number or an error; format the cell as text, and type it again")
    } else if cell.trim() != cell {
        Err("this begins or ends with a space; remove that, or if it belongs there use `credentials set`")
    } else {
        Ok(cell.to_owned())
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn mistakes(text: &str) -> Vec<String> {
        read(text, Some("wiki")).unwrap_err().iter().map(Mistake::to_string).collect()
    }

    #[test]
    fn each_mistake_has_its_line_and_none_quotes_a_password() {
        let found = mistakes(
            "user,password\nal,1.2E+11\nbo,\ncy,hunter2\nCY,x,hunter3\ncy,hunter4\ndi, hunter5\ned,\"hunter6\nfy,x\n",
        );
        let starts =
            ["line 2: password: a spread", "line 3: password: this cell", "line 5: column 3", "line 6: line 4"];
        let starts = starts.into_iter().chain(["line 7: password: this begins", "line 8: a quote"]);
        assert_eq!(found.len(), 6, "{found:?}");
        for (mistake, start) in found.iter().zip(starts) {
            assert!(mistake.starts_with(start) && !mistake.contains("hunter"), "{mistake}");
        }
    }

    #[test]
    fn a_misspelt_heading_is_not_ignored() {
        assert!(mistakes("user,acount,password\nal,a,b\n")[0].contains("did you mean account?"));
        assert!(mistakes("user,password\n")[0].contains("no accounts"));
        assert!(mistakes("")[0].contains("no row names the columns"));
    }

    proptest! {
        #[test]
        fn a_password_survives_any_separator_and_a_title(secret in "[=#a-z][ -~é漢]{0,20}[a-z]", separator in "[,;\t]") {
            let rows = [["Accounts", "", ""], ["Password", "User", "App"], [&secret, "al", "wiki"], ["", "", ""]];
            let line = |cells: [&str; 3]| cells.map(|cell| format!("\"{}\"", cell.replace('"', "\"\""))).join(&separator);
            prop_assume!(!secret.starts_with("# "));
            let order = CredentialOrder { app: "wiki".into(), user: "al".into(), account: "al".into(), password: secret.clone() };
            prop_assert_eq!(read(&rows.map(line).join("\n"), None).unwrap(), [(3, order)]);
        }
    }
}
