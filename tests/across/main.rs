//! Entry across realms: two real realms, the client, and a second implementation of the equations.

mod formats;
mod pair;
mod refusals;
mod renewal;
mod story;
mod tap;
