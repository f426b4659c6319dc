// Bokeh, set up alike for every plot.

export const BLUE = "#0072b2", ORANGE = "#d55e00", GREY = "#8a939e";

export const range = (start, end) => new Bokeh.Range1d({ start, end });
export const columns = (...names) =>
  new Bokeh.ColumnDataSource({ data: Object.fromEntries(names.map((name) => [name, []])) });
export const field = (name) => ({ field: name });

export function figure(options) {
  const plot = Bokeh.Plotting.figure({
    sizing_mode: "stretch_both", tools: "", toolbar_location: null, outline_line_color: "#d5dae0", ...options,
  });
  plot.xgrid.visible = plot.ygrid.visible = false;
  for (const axis of [plot.xaxis, plot.yaxis]) {
    axis.minor_tick_line_color = null;
    axis.axis_line_color = axis.major_tick_line_color = GREY;
    axis.axis_label_text_font_style = "normal";
    axis.major_label_text_font_size = "12px";
  }
  return plot;
}

/** Gives the plot's view, once it is on the page. */
export const show = (plot, node) => Bokeh.Plotting.show(plot, node);

/** A plot must first be drawn where it is visible, so each is made when it is first needed. */
export function once(make) {
  let made;
  return () => (made ??= make());
}
