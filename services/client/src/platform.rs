//! What differs between operating systems, but for terminals, signals and windows. This is Linux's.

use std::fs::{DirBuilder, File};
use std::io::{self, IsTerminal, Seek, Write};
use std::net::{IpAddr, SocketAddr};
use std::os::fd::AsRawFd;
use std::os::unix::fs::{DirBuilderExt, FileTypeExt, MetadataExt, OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use rustix::fs::{MemfdFlags, OFlags};
use rustix::process::{DumpableBehavior, geteuid};
pub(crate) use tokio::net::{UnixListener as LocalListener, UnixStream as LocalStream};

/// It stays right when an upgrade replaces the file.
pub(crate) const OWN_EXECUTABLE: &str = "/proc/self/exe";
const MAX_ANCESTORS: usize = 64;

/// Where the client's state is when `ROLLCALL_HOME` is not set.
pub(crate) fn default_home() -> Option<PathBuf> {
    let set = |name| std::env::var_os(name).map(PathBuf::from).filter(|path| path.is_absolute() && path.is_dir());
    Some(set("XDG_RUNTIME_DIR").or_else(|| Some(set("HOME")?.join(".local/state")))?.join("rollcall"))
}

/// Makes a folder that only this user can enter, and refuses one that somebody else owns.
pub(crate) fn make_private_folder(path: &Path) -> io::Result<()> {
    DirBuilder::new().recursive(true).mode(0o700).create(path)?;
    if std::fs::symlink_metadata(path)?.uid() != geteuid().as_raw() {
        return Err(io::Error::other("it belongs to another user"));
    }
    std::fs::set_permissions(path, PermissionsExt::from_mode(0o700))
}

/// A new file that only this user can read. An existing one is an error.
pub fn create_private_file(path: &Path) -> io::Result<File> {
    File::options().write(true).create_new(true).mode(0o600).open(path)
}

/// A private file that is on no disk and ends with its last holder, and its path for programs started while it is open.
pub(crate) fn file_to_inherit(contents: &[u8]) -> io::Result<(File, String)> {
    let mut file = File::from(rustix::fs::memfd_create("rollcall", MemfdFlags::empty())?);
    file.set_permissions(PermissionsExt::from_mode(0o600))?;
    file.write_all(contents)?;
    file.rewind()?;
    let path = format!("/proc/self/fd/{}", file.as_raw_fd());
    Ok((file, path))
}

/// `None` for a process that has ended, or that this user may not look at.
pub(crate) fn program_of(process: u32) -> Option<PathBuf> {
    std::fs::read_link(format!("/proc/{process}/exe")).ok()
}

/// Whether a process is this user's and runs this very file, whatever it calls itself.
pub(crate) fn is_own_run_of(process: u32, program: &Path) -> bool {
    let identity = |path: &Path| std::fs::metadata(path).ok().map(|file| (file.dev(), file.ino()));
    let folder = PathBuf::from(format!("/proc/{process}"));
    std::fs::metadata(&folder).is_ok_and(|folder| folder.uid() == geteuid().as_raw())
        && identity(program).is_some_and(|program| identity(&folder.join("exe")) == Some(program))
}

/// A process counts as its own descendant.
pub(crate) fn descends_from(process: u32, ancestor: u32) -> bool {
    let parent = |child: &u32| process_status(*child, "PPid")?.parse::<u32>().ok().filter(|parent| *parent != 0);
    std::iter::successors(Some(process), parent).take(MAX_ANCESTORS).any(|one| one == ancestor)
}

pub(crate) fn process_status(process: u32, field: &str) -> Option<String> {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    status.lines().find_map(|line| Some(line.strip_prefix(field)?.strip_prefix(':')?.trim().to_owned()))
}

pub(crate) fn listen_locally(folder: &Path, name: &str) -> io::Result<LocalListener> {
    let folder = File::open(folder)?;
    LocalListener::bind(short_path(&folder, name))
}

pub(crate) async fn connect_locally(folder: &Path, name: &str) -> io::Result<LocalStream> {
    let folder = File::open(folder)?;
    let stream = LocalStream::connect(short_path(&folder, name)).await?;
    if is_own(&stream) { Ok(stream) } else { Err(io::Error::other("the agent's socket is another user's")) }
}

/// Tells one file at a path from another that took its place.
pub(crate) fn file_identity(path: &Path) -> Option<(u64, i64, i64)> {
    std::fs::symlink_metadata(path).ok().map(|file| (file.ino(), file.mtime(), file.mtime_nsec()))
}

/// A socket's path holds about 100 bytes, however deep its folder lies.
fn short_path(folder: &File, name: &str) -> String {
    format!("/proc/self/fd/{}/{name}", folder.as_raw_fd())
}

pub(crate) fn is_own(stream: &LocalStream) -> bool {
    stream.peer_cred().is_ok_and(|peer| peer.uid() == geteuid().as_raw())
}

/// Whether the other end of a loopback connection is a program of this user.
pub(crate) async fn is_own_connection(stream: &tokio::net::TcpStream) -> bool {
    let (Ok(peer), Ok(own)) = (stream.peer_addr(), stream.local_addr()) else { return false };
    // The kernel can skip a line while other sockets come and go.
    for table in ["/proc/net/tcp", "/proc/net/tcp6"].repeat(3) {
        let text = tokio::fs::read_to_string(table).await.unwrap_or_default();
        if let Some(owner) = text.lines().find_map(|line| socket_owner(line, peer, own)) {
            return owner == geteuid().as_raw();
        }
    }
    false
}

fn socket_owner(line: &str, local: SocketAddr, remote: SocketAddr) -> Option<u32> {
    let fields: Vec<_> = line.split_whitespace().collect();
    let [_, from, to, _, _, _, _, uid, _, inode, ..] = fields.as_slice() else { return None };
    let is =
        |field: &str, address: SocketAddr| kernel_address(field) == Some((address.ip().to_canonical(), address.port()));
    // A socket that its program has closed shows inode 0 and user 0, whoever had it.
    uid.parse().ok().filter(|_| is(from, local) && is(to, remote) && *inode != "0")
}

/// Hex words in the machine's byte order, then a port.
fn kernel_address(field: &str) -> Option<(IpAddr, u16)> {
    let (address, port) = field.split_once(':')?;
    let word = |digits: &[u8]| Some(u32::from_str_radix(std::str::from_utf8(digits).ok()?, 16).ok()?.to_ne_bytes());
    let bytes = address.as_bytes().chunks(8).map(word).collect::<Option<Vec<_>>>()?.concat();
    let address =
        <[u8; 4]>::try_from(&*bytes).map(IpAddr::from).or_else(|_| <[u8; 16]>::try_from(&*bytes).map(IpAddr::from));
    Some((address.ok()?.to_canonical(), u16::from_str_radix(port, 16).ok()?))
}

/// Keeps keys out of core dumps, and out of reach of debuggers.
pub(crate) fn guard_memory() {
    let _ = rustix::process::set_dumpable_behavior(DumpableBehavior::NotDumpable);
}

/// Leaves the terminal's session and the working folder, so that neither's end is the agent's.
pub(crate) fn detach() {
    let _ = rustix::process::setsid();
    let _ = std::env::set_current_dir("/");
}

pub fn terminal() -> Option<PathBuf> {
    std::fs::read_link("/proc/self/fd/2").ok().filter(|_| io::stderr().is_terminal())
}

/// Whether another program feeds standard input, as SSH does its ProxyCommand.
pub fn stdin_is_piped() -> bool {
    std::fs::metadata("/proc/self/fd/0").is_ok_and(|input| input.file_type().is_fifo() || input.file_type().is_socket())
}

/// Tells the user something, on their terminal if it is still theirs, and on their desktop.
pub(crate) fn notify(terminal: Option<&Path>, message: &str) {
    let flags = (OFlags::NOCTTY | OFlags::NONBLOCK).bits().cast_signed();
    let terminal = terminal.and_then(|path| File::options().write(true).custom_flags(flags).open(path).ok());
    if let Some(mut terminal) =
        terminal.filter(|file| file.metadata().is_ok_and(|file| file.uid() == geteuid().as_raw()))
    {
        let _ = write!(terminal, "\r\nrollcall: {}\r\n", message.replace(char::is_control, " "));
    }
    if has_desktop() {
        start("notify-send", &["--", "Rollcall", message]);
    }
}

pub fn has_browser() -> bool {
    has_desktop() || browser_setting().is_some()
}

/// Says whether a program was started. `BROWSER` names one, with any arguments.
pub fn open_browser(url: &url::Url) -> bool {
    let Some(setting) = browser_setting() else { return has_desktop() && start("xdg-open", &[url.as_str()]) };
    if Path::new(&setting).is_file() {
        return start(&setting, &[url.as_str()]);
    }
    let words: Vec<_> = setting.split_whitespace().filter(|word| *word != "%s").chain([url.as_str()]).collect();
    words.split_first().is_some_and(|(program, arguments)| start(program, arguments))
}

fn browser_setting() -> Option<String> {
    std::env::var("BROWSER").ok().filter(|setting| !setting.trim().is_empty())
}

fn has_desktop() -> bool {
    ["DISPLAY", "WAYLAND_DISPLAY"].into_iter().any(|name| std::env::var_os(name).is_some_and(|value| !value.is_empty()))
}

fn start(program: &str, arguments: &[&str]) -> bool {
    Command::new(program)
        .args(arguments)
        .stdin(Stdio::null())
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .spawn()
        .is_ok()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[tokio::test]
    async fn a_connection_counts_as_own_only_while_its_program_holds_it() {
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let client = tokio::net::TcpStream::connect(listener.local_addr().unwrap()).await.unwrap();
        let (accepted, _) = listener.accept().await.unwrap();
        assert!(is_own_connection(&accepted).await);
        drop(client);
        assert!(!is_own_connection(&accepted).await);
    }

    proptest! {
        #[test]
        fn the_kernels_addresses_are_read_back(address: IpAddr, port: u16, noise in ".{0,40}") {
            let bytes = match address {
                IpAddr::V4(address) => address.octets().to_vec(),
                IpAddr::V6(address) => address.octets().to_vec(),
            };
            let words: String = bytes.chunks(4).map(|word| format!("{:08X}", u32::from_ne_bytes(word.try_into().unwrap()))).collect();
            prop_assert_eq!(kernel_address(&format!("{words}:{port:04X}")), Some((address.to_canonical(), port)));
            prop_assert_eq!(socket_owner(&noise, (address, port).into(), (address, port).into()), None);
        }
    }
}
