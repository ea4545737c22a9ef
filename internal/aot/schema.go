package aot

// The tables that describe a loop.
const (
	Time           = "AOT_TIME"
	Telescopes     = "AOT_TELESCOPES"
	Sources        = "AOT_SOURCES"
	Detectors      = "AOT_DETECTORS"
	Sensors        = "AOT_WAVEFRONT_SENSORS"
	ShackHartmanns = "AOT_WAVEFRONT_SENSORS_SHACK_HARTMANN"
	Correctors     = "AOT_WAVEFRONT_CORRECTORS"
	Mirrors        = "AOT_WAVEFRONT_CORRECTORS_DM"
	Loops          = "AOT_LOOPS"
	ControlLoops   = "AOT_LOOPS_CONTROL"
)

// kind is the type of a cell. References are text.
type kind int

const (
	text kind = iota
	number
	count
	list
)

type column struct {
	name string
	kind kind
	unit string
}

// schema lists, in the standard's order, the ten tables that every file has, and the three more that a
// Shack-Hartmann loop with a deformable mirror needs.
var schema = []struct {
	name    string
	columns []column
}{
	{Time, []column{
		{"UID", text, ""}, {"TIMESTAMPS", list, "s"}, {"FRAME_NUMBERS", list, "count"},
	}},
	{"AOT_ATMOSPHERIC_PARAMETERS", []column{
		{"UID", text, ""}, {"WAVELENGTH", number, "m"}, {"TIME_UID", text, ""}, {"R0", list, "m"},
		{"SEEING", list, "arcsec"}, {"TAU0", list, "s"}, {"THETA0", list, "rad"}, {"LAYERS_REL_WEIGHT", text, ""},
		{"LAYERS_HEIGHT", text, ""}, {"LAYERS_LO", text, ""}, {"LAYERS_WIND_SPEED", text, ""},
		{"LAYERS_WIND_DIRECTION", text, ""}, {"TRANSFORMATION_MATRIX", text, ""},
	}},
	{"AOT_ABERRATIONS", []column{
		{"UID", text, ""}, {"MODES", text, ""}, {"COEFFICIENTS", text, ""}, {"X_OFFSETS", list, "rad"},
		{"Y_OFFSETS", list, "rad"},
	}},
	{Telescopes, []column{
		{"UID", text, ""}, {"TYPE", text, ""}, {"LATITUDE", number, "deg"}, {"LONGITUDE", number, "deg"},
		{"ELEVATION", number, "deg"}, {"AZIMUTH", number, "deg"}, {"PARALLACTIC", number, "deg"}, {"PUPIL_MASK", text, ""},
		{"PUPIL_ANGLE", number, "rad"}, {"ENCLOSING_D", number, "m"}, {"INSCRIBED_D", number, "m"},
		{"OBSTRUCTION_D", number, "m"}, {"SEGMENT_TYPE", text, ""}, {"SEGMENT_SIZE", number, "m"}, {"SEGMENTS_X", list, "m"},
		{"SEGMENTS_Y", list, "m"}, {"TRANSFORMATION_MATRIX", text, ""}, {"ABERRATION_UID", text, ""},
	}},
	{Sources, []column{
		{"UID", text, ""}, {"TYPE", text, ""}, {"RIGHT_ASCENSION", number, "deg"}, {"DECLINATION", number, "deg"},
		{"ELEVATION_OFFSET", number, "deg"}, {"AZIMUTH_OFFSET", number, "deg"}, {"FWHM", number, "rad"},
	}},
	{Detectors, []column{
		{"UID", text, ""}, {"TYPE", text, ""}, {"SAMPLING_TECHNIQUE", text, ""}, {"SHUTTER_TYPE", text, ""},
		{"FLAT_FIELD", text, ""}, {"READOUT_NOISE", number, "electron*s^-1*pix^-1"}, {"PIXEL_INTENSITIES", text, ""},
		{"FIELD_CENTRE_X", number, "pix"}, {"FIELD_CENTRE_Y", number, "pix"}, {"INTEGRATION_TIME", number, "s"},
		{"COADDS", count, "count"}, {"DARK", text, ""}, {"WEIGHT_MAP", text, ""}, {"QUANTUM_EFFICIENCY", number, ""},
		{"PIXEL_SCALE", number, "rad*pix^-1"}, {"BINNING", count, "count"}, {"BANDWIDTH", number, "m"},
		{"TRANSMISSION_WAVELENGTH", list, "m"}, {"TRANSMISSION", list, ""}, {"SKY_BACKGROUND", text, ""},
		{"GAIN", number, "electron"}, {"EXCESS_NOISE", number, "electron"}, {"FILTER", text, ""},
		{"BAD_PIXEL_MAP", text, ""}, {"DYNAMIC_RANGE", number, "dB"}, {"READOUT_RATE", number, "pix*s^-1"},
		{"FRAME_RATE", number, "frame*s^-1"}, {"TRANSFORMATION_MATRIX", text, ""},
	}},
	{"AOT_SCORING_CAMERAS", []column{
		{"UID", text, ""}, {"PUPIL_MASK", text, ""}, {"WAVELENGTH", number, "m"}, {"TRANSFORMATION_MATRIX", text, ""},
		{"DETECTOR_UID", text, ""}, {"ABERRATION_UID", text, ""},
	}},
	{Sensors, []column{
		{"UID", text, ""}, {"TYPE", text, ""}, {"SOURCE_UID", text, ""}, {"DIMENSIONS", count, "count"},
		{"N_VALID_SUBAPERTURES", count, "count"}, {"MEASUREMENTS", text, ""}, {"REF_MEASUREMENTS", text, ""},
		{"SUBAPERTURE_MASK", text, ""}, {"MASK_X_OFFSETS", list, "pix"}, {"MASK_Y_OFFSETS", list, "pix"},
		{"SUBAPERTURE_SIZE", number, "pix"}, {"SUBAPERTURE_INTENSITIES", text, ""}, {"WAVELENGTH", number, "m"},
		{"OPTICAL_GAIN", text, ""}, {"TRANSFORMATION_MATRIX", text, ""}, {"DETECTOR_UID", text, ""},
		{"ABERRATION_UID", text, ""}, {"NCPA_UID", text, ""},
	}},
	{ShackHartmanns, []column{
		{"UID", text, ""}, {"CENTROIDING_ALGORITHM", text, ""}, {"CENTROID_GAINS", text, ""}, {"SPOT_FWHM", text, ""},
	}},
	{Correctors, []column{
		{"UID", text, ""}, {"TYPE", text, ""}, {"TELESCOPE_UID", text, ""}, {"N_VALID_ACTUATORS", count, "count"},
		{"PUPIL_MASK", text, ""}, {"TFZ_NUM", list, ""}, {"TFZ_DEN", list, ""}, {"TRANSFORMATION_MATRIX", text, ""},
		{"ABERRATION_UID", text, ""},
	}},
	{Mirrors, []column{
		{"UID", text, ""}, {"ACTUATORS_X", list, "m"}, {"ACTUATORS_Y", list, "m"}, {"INFLUENCE_FUNCTION", text, ""},
		{"STROKE", number, "m"},
	}},
	{Loops, []column{
		{"UID", text, ""}, {"TYPE", text, ""}, {"COMMANDED_UID", text, ""}, {"TIME_UID", text, ""}, {"STATUS", text, ""},
		{"COMMANDS", text, ""}, {"REF_COMMANDS", text, ""}, {"FRAMERATE", number, "Hz"}, {"DELAY", number, "frame"},
		{"TIME_FILTER_NUM", text, ""}, {"TIME_FILTER_DEN", text, ""},
	}},
	{ControlLoops, []column{
		{"UID", text, ""}, {"INPUT_SENSOR_UID", text, ""}, {"MODES", text, ""}, {"MODAL_COEFFICIENTS", text, ""},
		{"CONTROL_MATRIX", text, ""}, {"MEASUREMENTS_TO_MODES", text, ""}, {"MODES_TO_COMMANDS", text, ""},
		{"INTERACTION_MATRIX", text, ""}, {"COMMANDS_TO_MODES", text, ""}, {"MODES_TO_MEASUREMENTS", text, ""},
		{"RESIDUAL_COMMANDS", text, ""},
	}},
}
