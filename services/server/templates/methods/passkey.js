const answer = document.querySelector("[data-options]");
const form = answer.form;
const bytes = (text) => Uint8Array.from(atob(text.replaceAll("-", "+").replaceAll("_", "/")), (c) => c.charCodeAt(0));
const text = (buffer) =>
  btoa(String.fromCharCode(...new Uint8Array(buffer))).replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");

async function ask() {
  const publicKey = JSON.parse(answer.dataset.options);
  publicKey.challenge = bytes(publicKey.challenge);
  for (const named of [publicKey.user ?? [], publicKey.allowCredentials ?? [], publicKey.excludeCredentials ?? []].flat()) {
    named.id = bytes(named.id);
  }
  const credential = await navigator.credentials[publicKey.user ? "create" : "get"]({ publicKey });
  const response = {};
  for (const part of ["clientDataJSON", "attestationObject", "authenticatorData", "signature", "userHandle"]) {
    response[part] = credential.response[part] ? text(credential.response[part]) : undefined;
  }
  return { id: credential.id, rawId: text(credential.rawId), type: credential.type, response };
}

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  form.querySelector("[role=alert]")?.remove();
  try {
    answer.value = JSON.stringify(await ask());
    form.submit();
  } catch (error) {
    const problem = form.appendChild(document.createElement("p"));
    problem.setAttribute("role", "alert");
    problem.textContent = !window.PublicKeyCredential
      ? "This browser offers no passkeys here."
      : error.name === "InvalidStateError"
        ? "This device holds one of your passkeys already."
        : "No passkey was used. Try again.";
  }
});
