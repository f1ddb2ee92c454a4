//! As much of Markdown as the manual uses.

use std::fs;

use crate::repository;

pub struct Page {
    /// Its path in the repository.
    pub name: String,
    pub text: String,
}

pub fn all() -> Vec<Page> {
    let files = fs::read_dir(repository("docs")).unwrap().map(|entry| entry.unwrap().file_name());
    let names = files.map(|file| format!("docs/{}", file.display())).filter(|name| name.ends_with(".md"));
    names.chain(["README.md".into()]).map(Page::read).collect()
}

impl Page {
    pub fn read(name: String) -> Self {
        Self { text: fs::read_to_string(repository(&name)).unwrap(), name }
    }

    /// All but the fenced blocks.
    fn prose(&self) -> String {
        self.text.split("```").step_by(2).collect()
    }

    /// What stands between single backticks.
    pub fn spans(&self) -> Vec<String> {
        self.prose().split('`').skip(1).step_by(2).map(|span| span.replace('\n', " ")).collect()
    }

    /// The spans, and the lines of shell blocks without their comments.
    pub fn code(&self) -> Vec<String> {
        let mut code = self.spans();
        for (language, block) in self.text.split("```").skip(1).step_by(2).filter_map(|it| it.split_once('\n')) {
            let block = block.replace("\\\n", " ");
            let commands = block.lines().filter_map(|line| match language {
                "sh" => line.split('#').next(),
                "console" => line.strip_prefix("$ "),
                _ => None,
            });
            code.extend(commands.map(str::to_owned));
        }
        code
    }

    /// Those that stay in the repository.
    pub fn links(&self) -> Vec<String> {
        let prose = self.prose();
        let targets = prose.split("](").skip(1).filter_map(|rest| rest.split(')').next());
        targets.filter(|target| !target.contains("://")).map(str::to_owned).collect()
    }

    /// As GitHub makes them from headings.
    pub fn anchors(&self) -> Vec<String> {
        let anchor = |heading: &str| {
            let words = heading.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
            words.chars().filter(|it| it.is_alphanumeric() || "-_".contains(*it)).collect()
        };
        self.prose().lines().filter(|line| line.starts_with('#')).map(anchor).collect()
    }
}
