/** An edit as a shell command. */

function quoted(text: string): string {
  return `'${text.replaceAll("'", `'\\''`)}'`;
}

/** The token itself is left out, since commands get pasted where others read them. */
export function curlFor(url: URL, body: string, needsToken: boolean): string {
  const header = needsToken ? ' -H "Authorization: Bearer $KARST_TOKEN"' : "";
  return `curl ${quoted(url.href)}${header} --data-raw ${quoted(body)}`;
}
