// The dashboard's pages of the fleet and of one subscriber. Names go into the page as text nodes, never as markup.
// biome-ignore-all lint/correctness/noUnusedVariables: dashboard.js calls the functions of this file.
'use strict';

const mostGroupsListed = 20;
const silentAfterSeconds = 60; // an appliance reports every five
const periodFor = { 1: '1h', 7: '6h', 30: '1d', 400: '7d' };
const fleet = { results: [], before: null };

const seconds = (time) => Date.parse(time) / 1000;
const percent = (share) => (share === null ? '-' : `${(share * 100).toFixed(1)}%`);
const whole = (count) => count.toLocaleString('en');
const groupName = (group) => group || '(no group)';
const nameAndId = (name, id) => (name === id ? name : `${name} (${id})`);
const subscriberLink = (name, id) => ({ href: `#fleet/subscribers/${encodeURIComponent(id)}`, textContent: nameAndId(name, id) });

function ago(elapsed) {
  const [size, unit] = [[86400, 'd'], [3600, 'h'], [60, 'min']].find(([each]) => elapsed >= 2 * each) ?? [1, 's'];
  return `${Math.max(0, Math.floor(elapsed / size))} ${unit} ago`;
}

function redraw(figure, series) {
  Chart.getChart(figure.querySelector('canvas'))?.destroy();
  figure.hidden = series.every(({ points }) => !points.length);
  if (!figure.hidden) drawPlot(figure, series);
}

// The first option stands for all. Those that are there stay, since a filter hides the others from the reply.
function offer(select, names) {
  const chosen = select.value;
  const known = [...select.options].map((option) => option.value);
  select.replaceChildren(select.options[0], ...[...new Set([...known, ...names])].filter(Boolean).sort().map((name) => new Option(name, name)));
  select.value = chosen;
}

function chosenFilters() {
  const { days, ...names } = Object.fromEntries(new FormData($('filters')));
  const from = new Date(Date.now() - days * 86400e3).toISOString();
  return { days, filters: { from, ...Object.fromEntries(Object.entries(names).filter(([, name]) => name)) } };
}

async function showAppliances() {
  const { has_fleet_store: isShared, time, appliances } = await call('fleet');
  $('fleet-source').textContent = isShared ? '' : 'This appliance alone, since it has no --fleet-store';
  offer($('filters').appliance, appliances.map(({ name }) => name));
  fillTable($('appliances'), ['Appliance', 'Last reported', 'Last result, UTC', '#Waiting', 'Software'], appliances.map((each) => {
    const silence = seconds(time) - seconds(each.last_seen);
    const reported = { textContent: ago(silence), title: each.last_seen, className: silence > silentAfterSeconds ? 'bad' : '' };
    return [each.name, reported, each.last_result ? utc(each.last_result) : '-', whole(each.waiting), each.software];
  }), 'None has reported');
}

function showGroups({ plans, series }) {
  const worstFirst = [...plans].sort((a, b) => (a.mean_share ?? Infinity) - (b.mean_share ?? Infinity));
  const groups = [...new Set(worstFirst.map(({ group }) => group))];
  offer($('filters').group, groups);
  const plotted = groups.slice(0, palette.length);
  $('plotted').textContent = groups.length > plotted.length ? `The lowest ${plotted.length} of ${whole(groups.length)} groups are plotted` : '';
  for (const direction of ['down', 'up']) {
    redraw($(`plan-${direction}`), plotted.map((group) => ({
      name: groupName(group).slice(0, 32),
      points: series.filter((each) => each.group === group && each.direction === direction && each.mean_share !== null)
        .map((each) => [each.time_s, each.mean_share * 100]),
    })));
  }
  fillTable($('groups'), [plans.length > mostGroupsListed ? `Group, the lowest ${mostGroupsListed}` : 'Group', 'Direction', '#Mean share', '#Mean Mbit/s', '#Mean plan', '#Met', '#Under', '#Inconclusive'],
    worstFirst.slice(0, mostGroupsListed).map((each) => [groupName(each.group), each.direction, percent(each.mean_share), mbps(each.mean_mbps),
      mbps(each.mean_plan_mbps), whole(each.met), whole(each.under), whole(each.inconclusive)]),
    'No subscriber has a result in this time. The setting --subscribers gives addresses their names and plans.');
}

async function showPlans() {
  const { days, filters } = chosenFilters();
  $('plotted').textContent = 'Loading';
  const reply = await latest('page', `fleet/plans?${new URLSearchParams({ ...filters, period: periodFor[days], limit: 20 })}`).catch((error) => {
    if (error.name !== 'AbortError') $('plotted').textContent = 'Not loaded, so any figures below are of the last choice';
    throw error;
  });
  showGroups(reply);
  $('rule').textContent = `Under ${percent(reply.plan_threshold)} of plan in their last ${reply.plan_tests} or more tests`;
  fillTable($('worst'), ['Subscriber', 'Group', 'Direction', '#Mean share', '#Best share', '#Plan Mbit/s', '#Tests', 'Since, UTC'],
    reply.under_plan.map((each) => [subscriberLink(each.subscriber, each.subscriber_id), groupName(each.group), each.direction, percent(each.mean_share),
      percent(each.best_share), mbps(each.plan_mbps), whole(each.tests), utc(each.since)]), 'None has stayed under plan');
}

async function findSubscribers(search) {
  const most = 20;
  const { subscribers, ids } = await latest('search', `fleet/subscribers?${new URLSearchParams({ ...chosenFilters().filters, search, limit: most + 1 })}`);
  const item = (content) => {
    const element = document.createElement('li');
    element.append(nodeOf(content));
    return element;
  };
  const remark = subscribers.length ? 'and more' : 'No subscriber with a result in this time has that in its name';
  $('found').replaceChildren(...subscribers.slice(0, most).map((name, place) => item(subscriberLink(name, ids[place]))),
    ...(subscribers.length && subscribers.length <= most ? [] : [item({ textContent: remark, className: 'quiet' })]));
}

function showLine(direction) {
  const tests = fleet.results.filter((each) => each[`${direction}_share`] !== null && !each.ignore && !each.excluded).reverse();
  const points = (of, key) => of.map((each) => [seconds(each.start_time), each[`${direction}_${key}`]]);
  const bounds = tests.filter((each) => each[`${direction}_at_least`]);
  redraw($(`line-${direction}`), [
    { name: 'Maximum', style: 'points', points: points(tests.filter((each) => !bounds.includes(each)), 'mbps') },
    { name: 'Plan', points: points(tests, 'plan_mbps') },
    ...(bounds.length ? [{ name: 'Lower bound', style: 'points', points: points(bounds, 'mbps') }] : [])]);
}

// With `before`, it adds the next page.
async function showSubscriber(name, before = null) {
  const content = document.querySelector('#subscriber section');
  content.hidden = !before;
  const reply = await latest('page', `fleet/results?${new URLSearchParams({ subscriber: name, limit: 100, ...(before && { before }) })}`);
  Object.assign(fleet, { name, results: [...(before ? fleet.results : []), ...reply.results], before: reply.next_before });
  content.hidden = false;
  const [last] = fleet.results;
  document.querySelector('#subscriber h2').textContent = last ? nameAndId(last.subscriber, last.subscriber_id) : name;
  const plans = ['down', 'up'].filter((way) => last?.[`${way}_plan_mbps`]).map((way) => `${last[`${way}_plan_mbps`]} Mbit/s ${way}`);
  $('subscriber-plan').textContent = [last?.group, plans.join(', ')].filter(Boolean).join('; ');
  ['down', 'up'].forEach(showLine);
  const share = (r, direction) => (r[`${direction}_at_least`] && r[`${direction}_share`] !== null ? 'at least ' : '') + percent(r[`${direction}_share`]);
  fillTable($('tests'), ['Verdict', 'Start, UTC', 'Appliance', 'Target', 'Outcome', 'Figure', '#Down Mbit/s', '#Of plan', '#Up Mbit/s', '#Of plan'],
    fleet.results.map((r) => [verdict(r), { href: `#fleet/results/${r.id}`, textContent: utc(r.start_time) }, r.appliance ?? '-', r.target, outcome(r), figureKind(r),
      maximum(r.down_mbps, r.down_lower_bound), share(r, 'down'), maximum(r.up_mbps, r.up_lower_bound), share(r, 'up')]), 'No results');
  $('earlier').hidden = fleet.before === null;
}
