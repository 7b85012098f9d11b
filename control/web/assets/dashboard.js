// The dashboard. All text from the API goes into the page as text nodes, never as markup.
'use strict';

const $ = (id) => document.getElementById(id);
const mbps = (value) => (value === null ? '-' : value.toLocaleString('en', { minimumFractionDigits: 2, maximumFractionDigits: 2 }));
const maximum = (value, isLowerBound) => (isLowerBound ? 'at least ' : '') + mbps(value);
const outcome = (r) => (r.error || (r.warnings ? `${r.status}, with warnings` : r.status)) + (r.excluded ? '; excluded' : '');
const verdict = (r) => (r.verdict ? { textContent: r.verdict.toUpperCase(), className: r.verdict, title: r.checks.map((check) => check.reason).find(Boolean) ?? '' } : '-');
const figureKind = (r) => (r.figure === 'none' ? '-' : r.figure.replace('_', ' '));
const remarks = (r) => [...Object.entries(r.labels).map(([name, text]) => `${name}=${text}`), r.note].filter(Boolean).join('; ');
const utc = (time) => time.slice(0, 19).replace('T', ' ');
const state = { page: 'overview', chart: null, plotted: '', test: null, before: null, next: null };

// Ends the request that was last made for the same purpose, so that its reply cannot come late.
const underWay = {};
function latest(purpose, path) {
  underWay[purpose]?.abort();
  underWay[purpose] = new AbortController();
  return call(path, 'GET', undefined, underWay[purpose].signal);
}

async function call(path, method = 'GET', body = undefined, signal = undefined) {
  const headers = { 'Content-Type': 'application/json' };
  if (sessionStorage.token) headers.Authorization = `Bearer ${sessionStorage.token}`;
  const reply = await fetch(`api/v1/${path}`, { method, headers, signal, body: body && JSON.stringify(body) });
  $('login').hidden = reply.status !== 401;
  if (!reply.ok) throw new Error((await reply.json()).error.message);
  return reply.headers.get('Content-Type').startsWith('text/html') ? reply.text() : reply.json();
}

// The message of a failed action stays until the next action.
function act(action) {
  return async (event) => {
    event?.preventDefault();
    $('problem').textContent = '';
    try {
      await action(event);
      await refresh();
    } catch (error) {
      if (error.name !== 'AbortError') $('problem').textContent = error.message;
    }
  };
}

// Text, or the properties of a link or a span.
function nodeOf(cell) {
  return typeof cell === 'object' ? Object.assign(document.createElement(cell.href ? 'a' : 'span'), cell) : String(cell);
}

// A heading that starts with # is of a column of numbers. An unchanged table is left alone, for its links' sake.
function fillTable(table, headings, rows, empty) {
  const content = JSON.stringify(rows);
  if (table.dataset.content === content) return;
  table.dataset.content = content;
  table.replaceChildren();
  const head = table.createTHead().insertRow();
  const className = (column) => (headings[column].startsWith('#') ? 'number' : '');
  headings.forEach((heading, column) => {
    head.append(Object.assign(document.createElement('th'), { textContent: heading.replace('#', ''), className: className(column) }));
  });
  const body = table.createTBody();
  for (const cells of rows) {
    const row = body.insertRow();
    cells.forEach((cell, column) => {
      Object.assign(row.insertCell(), { className: className(column) }).append(nodeOf(cell));
    });
  }
  if (!rows.length) Object.assign(body.insertRow().insertCell(), { colSpan: headings.length, className: 'quiet', textContent: empty });
}

function showTest(test) {
  state.test = test;
  let offset = 0;
  const series = (test?.phases ?? []).map((phase) => {
    const start = phase.start_s;
    offset = start + phase.duration_s;
    const points = phase.sub_intervals.flatMap((s) => [[start + s.start_s, s.ip_mbps], [start + s.start_s + s.length_s, s.ip_mbps]]);
    return { name: `${phase.stream ?? phase.phase} ${phase.direction}`, style: 'steps', points };
  });
  if (JSON.stringify(series) !== state.plotted) {
    state.plotted = JSON.stringify(series);
    state.chart?.destroy();
    state.chart = drawPlot($('live'), series, offset || 10);
  }
  if (!test) return;
  const last = test.phases.flatMap((phase) => phase.sub_intervals).at(-1);
  $('rate').textContent = last ? `${mbps(last.ip_mbps)} Mbit/s` : '-';
  const step = test.state === 'running' && test.steps.at(-1);
  const doing = step ? `, ${Math.round(100 * step.share_done)}%: ${step.name} ${step.direction}` : '';
  $('state').textContent = `${test.verdict ? `${test.verdict.toUpperCase()}: ` : ''}${test.target}: ${test.error?.message ?? test.state}${doing}`;
  $('cancel').hidden = test.state !== 'running';
  Object.assign($('finished'), { hidden: test.result_id === null, href: `#results/${test.result_id}` });
}

async function showLiveState() {
  const [{ tests }, { ports }, { connections }] = await Promise.all(['tests', 'ports', 'connections'].map((path) => call(path)));
  showTest(tests.find((test) => test.state === 'running') ?? tests[0]);
  $('servers').hidden = ports.length > 1;
  fillTable($('ports'), ['Port', 'Addresses', 'Link', 'Timestamps', '#MTU', '#Frames in', '#Frames out', '#Drops'],
    ports.map((p) => [p.name, p.addresses.join(', '), p.link_up ? 'up' : 'down', p.timestamps, p.mtu, ...[p.received, p.sent, p.drops].map((n) => n?.toLocaleString('en') ?? '-')]));
  $('count').textContent = connections.length > 10 ? `10 of ${connections.length}` : '';
  fillTable($('connections'), ['Client', 'State', 'Direction', 'Search', '#Version', '#IP Mbit/s'],
    connections.slice(0, 10).map((c) => [c.client, c.state, c.direction, c.algorithm, c.version, mbps(c.ip_mbps)]), 'None now');
}

async function showHistory() {
  const filter = new URLSearchParams({ limit: 15, search: $('search').value, ...(state.before && { before: state.before }) });
  const history = await call(`results?${filter}`);
  fillTable($('history'), ['Verdict', 'Start, UTC', 'Target', 'Outcome', 'Figure', '#Down Mbit/s', '#Up Mbit/s', 'Labels and note'],
    history.results.map((r) => [verdict(r), { href: `#results/${r.id}`, textContent: utc(r.start_time) }, r.subscriber ? `${r.subscriber} (${r.target})` : r.target,
      outcome(r), figureKind(r), maximum(r.down_mbps, r.down_lower_bound), maximum(r.up_mbps, r.up_lower_bound), remarks(r)]), 'No results');
  state.next = history.next_before;
  $('older').hidden = state.next === null;
  $('newest').hidden = state.before === null;
}

async function refresh() {
  if (state.page === 'overview') await Promise.all([showLiveState(), showHistory()]);
  if (state.page === 'fleet') await showAppliances();
}

// Each document gets a new frame. Chromium lays out nothing in a sandboxed one whose `srcdoc` is set twice in quick succession.
function showDocument(html) {
  $('document').append(Object.assign(document.createElement('iframe'), { title: 'Result', sandbox: 'allow-scripts', srcdoc: html }));
}

async function route() {
  const path = location.hash.match(/^#((fleet\/)?results\/\d+|reports)$/)?.[1];
  const subscriber = location.hash.match(/^#fleet\/subscribers\/(.+)$/)?.[1];
  const isOfFleet = location.hash.startsWith('#fleet');
  state.page = (path && 'document') || (subscriber && 'subscriber') || (isOfFleet ? 'fleet' : 'overview');
  for (const page of ['overview', 'fleet', 'subscriber', 'document']) $(page).hidden = page !== state.page;
  $('to-fleet').ariaCurrent = isOfFleet ? 'page' : null;
  $('to-overview').ariaCurrent = isOfFleet ? null : 'page';
  if (!path) $('back').href = location.hash || '#';
  underWay.page?.abort();
  document.querySelector('iframe')?.remove();
  if (path) showDocument(await latest('page', `${path}?format=html`));
  if (subscriber) await showSubscriber(decodeURIComponent(subscriber));
  if (state.page === 'fleet') await Promise.all([showAppliances(), showPlans()]);
}

async function poll() {
  try {
    if (!document.hidden) await refresh();
  } catch (error) {
    $(state.page === 'fleet' ? 'fleet-source' : 'state').textContent = error.message;
  }
  const whileHere = state.test?.state === 'running' ? 400 : 1500;
  setTimeout(poll, state.page === 'fleet' ? 5000 : whileHere);
}

$('start').onsubmit = act(({ target }) => call('tests', 'POST', Object.fromEntries([...new FormData(target)].filter(([, value]) => value))));
$('login').onsubmit = act(({ target }) => { sessionStorage.token = target.token.value; return route(); });
$('cancel').onclick = act(() => call(`tests/${state.test.id}`, 'DELETE'));
$('search').oninput = $('newest').onclick = act(() => { state.before = null; });
$('older').onclick = act(() => { state.before = state.next; });
$('filters').onchange = act(showPlans);
$('find').onsubmit = act(({ target }) => findSubscribers(target.search.value));
$('earlier').onclick = act(() => showSubscriber(fleet.name, fleet.before));
window.onhashchange = act(route);
act(route)();
poll();
