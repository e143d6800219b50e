export class Problem extends Error {
  constructor(status, body) {
    super(body?.detail ?? (status ? `The service answered ${status}.` : "The service cannot be reached."));
    this.status = status;
    this.cells = body?.errors ?? [];
    this.reading = body?.reading;
  }
}

export const session = {
  get key() { return sessionStorage.getItem("key"); },
  set key(value) { value ? sessionStorage.setItem("key", value) : sessionStorage.removeItem("key"); },
};

function address(path, query) {
  const pairs = Object.entries(query).flatMap(([name, values]) => [values].flat().map((value) => [name, value]));
  return `${path}?${new URLSearchParams(pairs.filter(([, value]) => value !== "" && value != null))}`;
}

export async function request(path, query = {}, signal = undefined, options = {}) {
  const headers = { Authorization: `Bearer ${session.key}`, ...(options.body && { "Content-Type": "application/json" }) };
  const response = await fetch(address(path, query), { headers, signal, ...options }).catch((error) => {
    throw signal?.aborted ? error : new Problem(0);
  });
  if (!response.ok) throw new Problem(response.status, await response.json().catch(() => null));
  return response;
}

export const get = async (...parts) => (await request(...parts)).json();

/** For a change: any body goes as JSON. */
export async function call(method, path, query = {}, body = undefined) {
  const response = await request(path, query, undefined, { method, body: body && JSON.stringify(body) });
  return response.status === 204 ? null : response.json();
}

export async function getAll(path, query = {}, signal = undefined) {
  const items = [];
  for (let total = 1; items.length < total; ) {
    const page = await get(path, { ...query, limit: 1000, offset: items.length }, signal);
    items.push(...page.items);
    total = page.items.length ? page.total : 0;
  }
  return items;
}

/** XMLHttpRequest, because fetch cannot report an upload's progress. */
export function send(method, path, query, part, file, onProgress) {
  return new Promise((resolve, reject) => {
    const xhr = new XMLHttpRequest();
    xhr.open(method, address(path, query));
    xhr.setRequestHeader("Authorization", `Bearer ${session.key}`);
    xhr.responseType = "json";
    xhr.upload.onprogress = (event) => onProgress(event.loaded / event.total);
    xhr.onerror = () => reject(new Problem(0));
    xhr.onload = () => (xhr.status < 300 ? resolve(xhr.response) : reject(new Problem(xhr.status, xhr.response)));
    const form = new FormData();
    form.append(part ?? "file", file);
    xhr.send(part ? form : file);
  });
}

/** Yields once for each estimate that the service announces. EventSource cannot send a key. */
export async function* changes(subject, signal) {
  const reader = (await request("loss/stream", subject, signal)).body.pipeThrough(new TextDecoderStream()).getReader();
  for (let pending = "", part; !(part = await reader.read()).done; ) {
    const events = (pending + part.value).split("\n\n");
    pending = events.pop();
    const ending = events.find((event) => /^event: problem$/m.test(event));
    const problem = ending && JSON.parse(ending.match(/^data: ([^\n]*)/m)[1]);
    if (problem) throw new Problem(problem.status, problem);
    if (events.some((event) => /^event: estimate$/m.test(event))) yield;
  }
}
