#![no_main]

rollcall_fuzz::target!(proxy_protocol);
