import { serve } from '../worker-pool.js'
import { uploadFile } from './upload.js'

serve(uploadFile)
