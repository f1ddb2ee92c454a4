//! Sends a pod's inbound connections to the filter, with nftables rules written over netlink.
//!
//! In `nft` syntax, for an app on port 8080:
//!
//! ```text
//! table inet rollcall {
//!     chain redirect { type nat hook prerouting priority -110; tcp dport 8080 redirect to :15001 }
//!     chain guard { type filter hook input priority 0; iif != lo tcp dport 8080 drop }
//! }
//! ```
//!
//! The `inet` family covers IPv4 and IPv6. The guard closes the port to whatever escapes the redirect.

use std::ffi::CStr;
use std::io;

use netlink_bindings::nftables::{
    Chained, CmpOps, MetaKeys, Nfgenmsg, PayloadBase, PushExprListAttrs, Registers, VerdictCode,
};
use netlink_bindings::traits::Pusher;
use netlink_socket2::NetlinkSocket;

const TABLE: &CStr = c"rollcall";
const REDIRECT: &CStr = c"redirect";
const GUARD: &CStr = c"guard";

// From the kernel's netfilter headers.
const SUBSYSTEM_NFTABLES: u16 = 10;
const FAMILY_INET: u8 = 1;
const HOOK_PREROUTING: u32 = 0;
const HOOK_INPUT: u32 = 1;
const PROTOCOL_TCP: u8 = 6;
const LOOPBACK_INDEX: u32 = 1;

/// Ahead of the usual destination NAT at -100, so that no other table claims the connection first.
const REDIRECT_PRIORITY: i32 = -110;
const REGISTER: u32 = Registers::Reg1 as u32;

/// Redirects connections for `app_port` to `filter_port` in this network namespace. Needs `NET_ADMIN`.
///
/// The rules replace any earlier ones in one transaction, so a repeat leaves no gap and no duplicate.
pub fn install(app_port: u16, filter_port: u16) -> io::Result<()> {
    if app_port == 0 || filter_port == 0 || app_port == filter_port {
        return Err(io::Error::new(
            io::ErrorKind::InvalidInput,
            format!("cannot redirect port {app_port} to port {filter_port}: give two different ports above 0"),
        ));
    }
    let mut socket = NetlinkSocket::new();
    let mut batch = Chained::new(socket.reserve_seq(16));
    let mut envelope = Nfgenmsg::new();
    envelope.set_res_id(SUBSYSTEM_NFTABLES);

    batch.request().op_batch_begin_do(&envelope);
    empty_table(&mut batch);
    redirect(&mut batch, app_port, filter_port);
    guard(&mut batch, app_port);
    batch.request().op_batch_end_do(&envelope);

    let batch = batch.finalize();
    socket.request_chained(&batch).map_err(explain)?.recv_all().map_err(|error| explain(error.into()))
}

fn explain(error: io::Error) -> io::Error {
    let fix = match error.kind() {
        io::ErrorKind::PermissionDenied => "run as root with the NET_ADMIN capability",
        _ => "the node's kernel must be 5.2 or later, with nf_tables, nft_chain_nat and nft_redir",
    };
    io::Error::new(error.kind(), format!("the kernel refused the nftables rules ({error}): {fix}"))
}

fn inet() -> Nfgenmsg {
    Nfgenmsg { nfgen_family: FAMILY_INET, ..Nfgenmsg::default() }
}

/// Deleting a missing table is an error, so the table is first made sure to exist.
fn empty_table(batch: &mut Chained<'static>) {
    batch.request().set_create().op_newtable_do(&inet()).encode().push_name(TABLE);
    batch.request().op_deltable_do(&inet()).encode().push_name(TABLE);
    batch.request().set_create().op_newtable_do(&inet()).encode().push_name(TABLE);
}

fn chain(batch: &mut Chained<'static>, name: &CStr, kind: &CStr, hook: u32, priority: i32) {
    let mut request = batch.request().set_create().op_newchain_do(&inet());
    let chain = request.encode().push_table(TABLE).push_name(name).push_type(kind);
    chain.nested_hook().push_num(hook).push_priority(priority).end_nested();
}

fn redirect(batch: &mut Chained<'static>, app_port: u16, filter_port: u16) {
    chain(batch, REDIRECT, c"nat", HOOK_PREROUTING, REDIRECT_PRIORITY);
    let mut request = batch.request().set_create().set_append().op_newrule_do(&inet());
    let rule = request.encode().push_table(TABLE).push_chain(REDIRECT).nested_expressions();
    let load = to_tcp_port(rule, app_port).nested_elem().nested_data_immediate().push_dreg(REGISTER);
    let rule = load.nested_data().push_value(&filter_port.to_be_bytes()).end_nested().end_nested().end_nested();

    // The bindings have no `redir`, so its data is written by hand: a nested attribute that names the port's
    // register. Without the padding the kernel accepts the rule and ignores the port.
    let mut redir = rule.nested_elem().push_name(c"redir");
    let bytes = redir.as_vec_mut();
    bytes.resize(bytes.len().next_multiple_of(4), 0);
    bytes.extend([12_u16, 0x8002, 8, 1].into_iter().flat_map(u16::to_ne_bytes));
    bytes.extend(REGISTER.to_be_bytes());
    redir.end_nested().end_nested();
}

fn guard(batch: &mut Chained<'static>, app_port: u16) {
    chain(batch, GUARD, c"filter", HOOK_INPUT, 0);
    let mut request = batch.request().set_create().set_append().op_newrule_do(&inet());
    let rule = request.encode().push_table(TABLE).push_chain(GUARD).nested_expressions();
    // The filter's own connections pass: even those to the pod's address travel over loopback.
    let rule = compare(load_meta(rule, MetaKeys::Iif), CmpOps::Neq, &LOOPBACK_INDEX.to_ne_bytes());
    let verdict = to_tcp_port(rule, app_port).nested_elem().nested_data_immediate();
    let verdict = verdict.push_dreg(Registers::RegVerdict as u32).nested_data().nested_verdict();
    verdict.push_code(VerdictCode::Drop as u32).end_nested().end_nested().end_nested().end_nested().end_nested();
}

fn to_tcp_port<P: Pusher>(rule: PushExprListAttrs<P>, port: u16) -> PushExprListAttrs<P> {
    let rule = compare(load_meta(rule, MetaKeys::L4Proto), CmpOps::Eq, &[PROTOCOL_TCP]);
    let load = rule.nested_elem().nested_data_payload().push_dreg(REGISTER);
    let rule = load.push_base(PayloadBase::TransportHeader as u32).push_offset(2).push_len(2).end_nested().end_nested();
    compare(rule, CmpOps::Eq, &port.to_be_bytes())
}

fn load_meta<P: Pusher>(rule: PushExprListAttrs<P>, key: MetaKeys) -> PushExprListAttrs<P> {
    rule.nested_elem().nested_data_meta().push_dreg(REGISTER).push_key(key as u32).end_nested().end_nested()
}

fn compare<P: Pusher>(rule: PushExprListAttrs<P>, operator: CmpOps, value: &[u8]) -> PushExprListAttrs<P> {
    let comparison = rule.nested_elem().nested_data_cmp().push_sreg(REGISTER).push_op(operator as u32);
    comparison.nested_data().push_value(value).end_nested().end_nested().end_nested()
}
