package sim

import (
	"fmt"
	"math"

	"github.com/aokit/aokit/instrument"
)

// Sizes in pixels, where the camera has room for them.
const (
	stopEdge    = 1.5 // over which the field stop goes from dark to clear
	stopExcess  = 5   // of the stop's outer width over the window
	usualExcess = 6.7 // of the spacing over the window
)

// subImage is the box of camera pixels that one lenslet lights.
type subImage struct {
	centre       instrument.Point
	left, low    int
	stopX, stopY []float32 // the field stop's transmission at each column and row
}

// layOut places the sub-images on the camera. Their boxes never overlap.
func layOut(in *instrument.Instrument) ([]subImage, error) {
	s, window := in.Simulation, float64(in.Lenslets.Window)
	width, height := float64(in.Camera.Width), float64(in.Camera.Height)
	clearance := math.Cos(s.GridRotation * radiansPerDegree) // between neighbours along x or y, in spacings

	nodes := in.SubApertures()
	var reachX, reachY float64 // of the centres, in spacings
	for i, at := range nodes {
		nodes[i] = turn(at, s.GridRotation, 1/in.LensletPitch())
		reachX, reachY = max(reachX, math.Abs(nodes[i].X)), max(reachY, math.Abs(nodes[i].Y))
	}
	roomX, roomY := width/2-math.Abs(s.GridOffset[0]), height/2-math.Abs(s.GridOffset[1])

	const slack = 1e-9
	spacing, tightest := s.Spacing, window/clearance
	if spacing == 0 {
		spacing = max(tightest, min((window+usualExcess)/clearance, roomX/(reachX+clearance/2), roomY/(reachY+clearance/2)))
	}
	if spacing < tightest-slack {
		return nil, fmt.Errorf("simulation.spacing is %g, so windows of %g pixels overlap; give at least %.2f, or 0 to have it chosen",
			spacing, window, math.Ceil(100*tightest)/100)
	}
	lackX, lackY := reachX*spacing+window/2-roomX, reachY*spacing+window/2-roomY
	if max(lackX, lackY) > slack {
		return nil, fmt.Errorf("the sub-images need %.0fx%.0f pixels but the camera has %.0fx%.0f; enlarge camera.width and camera.height, "+
			"or reduce lenslets.window, lenslets.grid or the simulation's spacing, grid_offset and grid_rotation",
			math.Ceil(width+2*lackX-slack), math.Ceil(height+2*lackY-slack), width, height)
	}

	stop := min(window+stopExcess, spacing*clearance)
	images := make([]subImage, len(nodes))
	for i, node := range nodes {
		image := &images[i]
		image.centre.X = (width-1)/2 + s.GridOffset[0] + spacing*node.X
		image.centre.Y = (height-1)/2 + s.GridOffset[1] + spacing*node.Y
		image.left, image.stopX = fieldStop(image.centre.X, stop, in.Camera.Width)
		image.low, image.stopY = fieldStop(image.centre.Y, stop, in.Camera.Height)
	}
	return images, nil
}

// fieldStop returns the transmission of the lit pixels along one axis.
func fieldStop(centre, width float64, pixels int) (first int, transmission []float32) {
	first = max(int(math.Floor(centre-width/2))+1, 0)
	for i := first; i < pixels && float64(i) < centre+width/2; i++ {
		depth := min((width/2-math.Abs(float64(i)-centre))/stopEdge, 1)
		transmission = append(transmission, float32(depth*depth*(3-2*depth)))
	}
	return first, transmission
}

// expose writes one row of the box into a frame's light, through the field stop.
func (s *subImage) expose(light []float32, width, y int, values []float32, brightness float32) {
	stop := s.stopX
	dst, values := light[(s.low+y)*width+s.left:][:len(stop)], values[:len(stop)]
	brightness *= s.stopY[y]
	for x, transmission := range stop {
		dst[x] = brightness * transmission * values[x]
	}
}
