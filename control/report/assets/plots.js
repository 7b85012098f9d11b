// Draws a figure's series with Chart.js. Pages hold each series in a <data> element, and the dashboard draws
// the figures that have an ID.
'use strict';

const palette = ['#1f6feb', '#e08a1e', '#1a9e6f', '#c4456b', '#8a63d2'];

function atRoundTimes(axis) {
  const [minute, hour, day] = [60, 3600, 86400];
  const span = axis.max - axis.min;
  const steps = [minute, 5 * minute, 15 * minute, hour, 3 * hour, 6 * hour, 12 * hour, day];
  const most = axis.chart.width < 400 ? 3 : 6;
  const step = steps.find((each) => span <= most * each) ?? Math.ceil(span / 7 / day) * day;
  if (span < 2 * minute) return;
  axis.ticks = [];
  for (let value = Math.ceil(axis.min / step) * step; value <= axis.max; value += step) axis.ticks.push({ value });
}

function drawPlot(figure, series, xMax = undefined) {
  const style = getComputedStyle(document.documentElement);
  Chart.defaults.color = style.getPropertyValue('--quiet');
  Chart.defaults.borderColor = style.getPropertyValue('--rule');
  const isTime = 'time' in figure.dataset;
  const utc = (seconds) => new Date(seconds * 1000).toISOString().slice(5, 16).replace('T', ' ').replace(' 00:00', '');
  const datasets = series.map(({ name, style: kind, points }, index) => ({
    type: kind === 'bars' ? 'bar' : 'line',
    label: name,
    data: points.map(([x, y]) => ({ x, y })),
    borderColor: palette[index % palette.length],
    backgroundColor: palette[index % palette.length],
    borderWidth: kind === 'steps' ? 2.5 : 1.5,
    showLine: kind !== 'points',
    pointRadius: kind === 'points' || points.length === 1 ? 2.5 : 0,
  }));
  return new Chart(figure.querySelector('canvas'), {
    data: { datasets },
    options: {
      animation: false,
      maintainAspectRatio: false,
      interaction: { mode: 'nearest', intersect: false },
      plugins: { legend: { display: datasets.length > 1, labels: { boxWidth: 12, boxHeight: 2 } } },
      scales: {
        x: {
          type: 'linear',
          bounds: 'data',
          min: 'percent' in figure.dataset ? 0 : undefined,
          max: 'percent' in figure.dataset ? 100 : xMax,
          title: { display: true, text: figure.dataset.x },
          ticks: isTime ? { callback: utc, maxRotation: 0 } : { maxTicksLimit: 11 },
          ...(isTime && { afterBuildTicks: atRoundTimes }),
        },
        y: { beginAtZero: true, max: 'percent' in figure.dataset ? 100 : undefined, title: { display: true, text: figure.dataset.y } },
      },
    },
  });
}

for (const figure of document.querySelectorAll('main figure:not([id])')) {
  const series = [...figure.querySelectorAll('data')].map((data) => ({ ...data.dataset, points: JSON.parse(data.value) }));
  drawPlot(figure, series);
}

// Paper is white, and its plots are half a page wide.
addEventListener('beforeprint', () => {
  for (const chart of Object.values(Chart.instances)) {
    for (const axis of Object.values(chart.options.scales)) {
      axis.ticks.color = '#333';
      axis.title.color = '#333';
      axis.grid.color = '#ddd';
    }
    chart.options.plugins.legend.labels.color = '#333';
    chart.options.devicePixelRatio = 3;
    chart.resize(420, 230);
    chart.update();
  }
});
addEventListener('afterprint', () => {
  for (const chart of Object.values(Chart.instances)) chart.resize();
});
