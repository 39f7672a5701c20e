"""Getting things onto the page. All use of Panel's and Bokeh's internals is here."""
