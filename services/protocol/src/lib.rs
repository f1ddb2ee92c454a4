//! Rollcall's messages, tokens and state machines, with no I/O. Time is always an argument.

pub mod accounts;
pub mod address;
pub mod cookies;
pub mod credentials;
pub mod crypto;
pub mod ids;
pub mod keyring;
pub mod kiosks;
pub mod list;
pub mod login;
pub mod methods;
pub mod origin;
pub mod probe;
pub mod settings;
pub mod sign_on;
pub mod signing;
pub mod status;
pub mod time;
pub mod token;
pub mod vault;

/// The messages between clients and servers.
pub mod client {
    tonic::include_proto!("rollcall.client.v1");
}

/// The gRPC service between filters and servers.
pub mod control {
    tonic::include_proto!("rollcall.control.v1");
}

/// Stored and sealed values.
pub mod stored {
    tonic::include_proto!("rollcall.stored.v1");

    const FORMAT: u8 = 1;

    /// A value that this release cannot read.
    #[derive(Debug, thiserror::Error)]
    #[error("a stored value is damaged or was written by a newer Rollcall; run the release that wrote it")]
    pub struct UnknownFormat;

    pub fn encode(value: &impl prost::Message) -> Vec<u8> {
        [&[FORMAT], value.encode_to_vec().as_slice()].concat()
    }

    pub fn decode<M: prost::Message + Default>(bytes: &[u8]) -> Result<M, UnknownFormat> {
        match bytes.split_first() {
            Some((&FORMAT, rest)) => M::decode(rest).map_err(|_| UnknownFormat),
            _ => Err(UnknownFormat),
        }
    }
}
