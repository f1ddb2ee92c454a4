//! A user at a terminal, which util-linux's `script` provides.

use std::fs::{self, File};
use std::io::Write;
use std::path::PathBuf;
use std::process::{Child, Stdio};

use rollcall_tests::client::Computer;
use rollcall_tests::{eventually, program};

pub struct Terminal {
    script: Child,
    screen: PathBuf,
    /// How much of the screen has been waited for.
    seen: usize,
}

impl Terminal {
    /// `arguments` are as a shell takes them.
    pub fn run(computer: &Computer, arguments: &str) -> Self {
        let (screen, mut script) = (computer.path("screen"), computer.program("script"));
        let line = format!("exec '{}' {arguments}", program("rollcall").display());
        script.args(["--quiet", "--return", "--flush", "--echo=always", "--command", &line, "/dev/null"]);
        // This terminal has no size, so psql would page everything.
        script.env("PAGER", "cat");
        script.env("HOME", computer.home.path()).stdin(Stdio::piped()).stdout(File::create(&screen).unwrap());
        Self { script: script.spawn().unwrap(), screen, seen: 0 }
    }

    pub fn screen(&self) -> String {
        String::from_utf8_lossy(&fs::read(&self.screen).unwrap()).into_owned()
    }

    pub async fn answer(&mut self, question: &str, keys: &str) {
        eventually(&format!("the screen shows {question:?}"), async || self.screen()[self.seen..].contains(question))
            .await;
        self.seen += self.screen()[self.seen..].find(question).unwrap() + question.len();
        self.script.stdin.as_mut().unwrap().write_all(keys.as_bytes()).unwrap();
    }

    pub async fn code(&mut self) -> Option<i32> {
        eventually("the command ends", async || self.script.try_wait().unwrap().is_some()).await;
        self.script.wait().unwrap().code()
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        let _ = self.script.kill();
        let _ = self.script.wait();
        if std::thread::panicking() {
            println!("--- terminal ---\n{}", self.screen());
        }
    }
}
