//! Every page in Chromium, worked by keyboard alone, with markup in every name.

use fantoccini::key::Key;
use rollcall_tests::{Browser, PASSWORD, Visitor, eventually, free_port};

use crate::site::{MARKUP, Site, issue_certificate};

/// A browser that is given nothing but key presses.
struct Keyboard(Browser);

impl Keyboard {
    async fn fill(&self, label: &str, text: &str) {
        self.0.tab_to(label).await;
        self.0.type_keys(text).await;
    }

    async fn press(&self, label: &str) {
        self.0.tab_to(label).await;
        self.0.press(&[Key::Enter.into()]).await;
    }

    /// Presses it, and waits for another page that shows `text`.
    async fn go(&self, label: &str, text: &str) {
        self.0.execute("window.leaving = true", Vec::new()).await.unwrap();
        self.press(label).await;
        let arrived = "return !window.leaving && document.readyState === 'complete'";
        eventually("the next page loads", async || {
            self.0.execute(arrived, Vec::new()).await.is_ok_and(|is| is == true)
        })
        .await;
        self.sees(text).await;
    }

    async fn sees(&self, text: &str) {
        let shown = self.0.text().await;
        assert!(shown.contains(text), "no {text:?} in {shown}");
        let injected = self.0.execute("return document.querySelectorAll('.injected').length", Vec::new()).await;
        assert_eq!(injected.unwrap(), 0, "{shown}");
    }

    async fn judge(&self, name: &str) {
        self.0.assert_accessible().await;
        self.0.screenshot_as(&format!("console-{name}")).await;
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn an_admin_does_everything_by_keyboard_and_names_stay_text() {
    let (site, browser) = tokio::join!(Site::start(MARKUP), Browser::start_with(&["--window-size=1280,1000"]));
    let keyboard = Keyboard(browser);
    keyboard.0.open(site.at("/admin")).await;
    keyboard.fill("Username", "root").await;
    keyboard.fill("Password", PASSWORD).await;
    keyboard.go("Log in", "no enabled user matches").await;
    keyboard.judge("overview").await;

    ends_a_sign_on(&site, &keyboard).await;
    manages_a_user(&site, &keyboard).await;
    registers_an_app(&site, &keyboard).await;

    issue_certificate(&site.terminal().await, &format!("staff:eve{MARKUP}")).await;
    keyboard.go("Certificates", "this realm runs without one").await;
    keyboard.press("Revoke").await;
    keyboard.judge("certificates").await;
    keyboard.go("Yes, revoke it", &format!("Revoked the certificate of staff:eve{MARKUP}.")).await;

    keyboard.go("Audit trail", &format!("staff:eve{MARKUP}")).await;
    keyboard.fill("Type", "admin").await;
    keyboard.go("Search", "via=console").await;
    for change in [
        "sessions.end",
        "users.add",
        "users.link",
        "users.edit",
        "users.disable",
        "users.delete",
        "apps.register",
        "cert.revoke",
    ] {
        keyboard.sees(change).await;
    }
    assert!(!keyboard.0.text().await.contains("sessions.list"));
    keyboard.judge("audit").await;
}

async fn ends_a_sign_on(site: &Site, keyboard: &Keyboard) {
    let name = format!("staff:eve{MARKUP}");
    let (eve, alice) = tokio::join!(site.visitor(&site.wiki, &name), site.visitor(&site.wiki, "staff:alice"));
    keyboard.go("Sign-ons", "staff:alice").await;
    keyboard.fill("Search sign-ons", &format!("EVE{MARKUP}")).await;
    keyboard.go("Search", &name).await;
    assert!(!keyboard.0.text().await.contains("staff:alice"));
    keyboard.judge("sign-ons").await;

    keyboard.go(&name, &format!("Wiki{MARKUP}")).await;
    keyboard.sees("where this user is edited").await;
    keyboard.go("End the sign-on of staff:eve", &format!("Ended the sign-on of {name}")).await;
    keyboard.sees("Not signed on").await;
    eventually("the app shuts eve out", async || eve.fetch(&site.wiki).await.status == 401).await;
    assert_eq!(alice.fetch(&site.wiki).await.status, 200);
}

async fn manages_a_user(site: &Site, keyboard: &Keyboard) {
    let (name, group) = (format!("bob{MARKUP}"), format!("editors{MARKUP}"));
    keyboard.go("Users", "is built in").await;
    keyboard.go("Add a user", "Full name").await;
    keyboard.fill("Username", "root").await;
    keyboard.fill("Full name", MARKUP).await;
    keyboard.fill("Groups", MARKUP).await;
    keyboard.go("Add the user", "Another user is called").await;
    keyboard.judge("new-user").await;
    keyboard.fill("Username", &name).await;
    keyboard.go("Add the user", "No app is open to this user").await;

    let (text, bob) = (keyboard.0.text().await, Visitor::new());
    let link = text.split_whitespace().find(|word| word.starts_with(&site.url)).unwrap();
    let password = "a long password of his own";
    assert_eq!(bob.submit(&bob.open(link).await, &[("new", password), ("again", password)]).await.status, 200);

    keyboard.fill("Group to join", &group).await;
    keyboard.go("Add to group", &format!("Wiki{MARKUP}")).await;
    assert!(!keyboard.0.text().await.contains(link));
    keyboard.fill("Attribute to set", "desk").await;
    keyboard.fill("Its values", MARKUP).await;
    keyboard.go("Set", &format!("desk: {MARKUP}")).await;
    keyboard.fill("Email", "bob@example.com").await;
    keyboard.go("Save", "Saved.").await;
    keyboard.go(&format!("Remove from the group {MARKUP}"), "Removed from the group").await;
    let bob = Visitor::new();
    let told = bob.log_in(format!("{}/headers", site.wiki), &name, password).await.json();
    assert_eq!(told["x-forwarded-email"], "bob@example.com");

    keyboard.go("Users", "bob@example.com").await;
    keyboard.judge("users").await;
    keyboard.go(&name, "Has a password").await;
    keyboard.press("Disable").await;
    keyboard.judge("user").await;
    keyboard.go("Yes, disable", "Their sign-ons have ended").await;
    eventually("the app shuts bob out", async || bob.fetch(&site.wiki).await.status == 401).await;
    keyboard.press("Delete").await;
    keyboard.go("Yes, delete", &format!("Deleted {name}.")).await;
    assert!(!keyboard.0.text().await.contains("bob@example.com"));
}

async fn registers_an_app(site: &Site, keyboard: &Keyboard) {
    let url = format!("http://notes.localhost:{}", free_port());
    keyboard.go("Apps", "1 in sync").await;
    keyboard.go("Register an app", "*.localhost").await;
    keyboard.fill("Name", "notes").await;
    keyboard.fill("Name in the portal", &format!("Notes{MARKUP}")).await;
    keyboard.fill("Address where", "https://notes.example.com").await;
    keyboard.fill("Port on which", &site.upstream_port.to_string()).await;
    keyboard.fill("Groups let in", &format!("staff:writers\n{MARKUP}")).await;
    keyboard.go("Register", "does not give host notes.example.com").await;
    keyboard.judge("register-refused").await;
    keyboard.fill("Address where", &url).await;
    keyboard.go("Show YAML", "kind: ProtectedApp").await;
    keyboard.judge("register").await;
    assert!(!site.laptop.data_file("apps").exists());
    keyboard.go("Register", "Registered default/notes").await;
    keyboard.sees(&format!("Notes{MARKUP}")).await;
    keyboard.judge("apps").await;
    site.visitor(&url, "staff:alice").await;
}
