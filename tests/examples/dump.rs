fn main() {
    let path = std::env::args().nth(1).unwrap();
    let page = std::env::var("PAGE").ok().map(|page| page.parse().unwrap());
    match rollcall_identity::users_file::parse_encoded(&path, &std::fs::read(&path).unwrap(), page) {
        Ok(users) => users.iter().for_each(|user| println!("{}", serde_json::to_string(user).unwrap())),
        Err(mistakes) => {
            mistakes.iter().for_each(|m| eprintln!("{m}"));
            std::process::exit(1)
        }
    }
}
